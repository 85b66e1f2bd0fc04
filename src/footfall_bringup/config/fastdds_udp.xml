<?xml version="1.0" encoding="UTF-8"?>
<!-- A process with this file in FASTRTPS_DEFAULT_PROFILES_FILE listens by UDP alone. When it is killed, it then leaves
     no shared-memory port that could hang its senders or keep them from its successor. It is not meant for images,
     which are larger than a socket's buffer. It adds no transport, and leaves the discovery range as it is. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="footfall_udp" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator>
          <udpv4/>
        </locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
  <!-- A service drops its answer unless it has discovered the caller's reader within this time, by default 0.1 s.
       The caller then waits for ever. Discovery repeats a lost announcement each second, so this allows for two. -->
  <data_writer profile_name="service">
    <qos>
      <reliability>
        <kind>RELIABLE</kind>
        <max_blocking_time>
          <sec>3</sec>
        </max_blocking_time>
      </reliability>
    </qos>
  </data_writer>
</profiles>
