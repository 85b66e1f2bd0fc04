<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS loses best-effort images that do not fit its default shared-memory segment of 512 kB.
     Give this file to the camera's driver, which owns the segment, in FASTRTPS_DEFAULT_PROFILES_FILE.
     It adds no network transport. The launch files and `footfall run` set it for a camera rig. -->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>large_shared_memory</transport_id>
      <type>SHM</type>
      <segment_size>16777216</segment_size>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="footfall_images" is_default_profile="true">
    <rtps>
      <userTransports>
        <transport_id>large_shared_memory</transport_id>
      </userTransports>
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
