format_version: 1
rig: walker_lidar
frame: walkway
scanners:
- topic: /lab/scan
  x_m: 0.45
  y_m: 0.0
  yaw_deg: 0.0
  upside_down: false
  height_m: 0.22
  sweep_s: null
  beam_order: auto
  turn_start_deg: null
  even_stamps: true
  clock_offset_s: 0.0
  driver: none
  serial_port: ''
  serial_baud: 0
  ip_address: ''
  ip_port: 10940
  room: ''
walker_lidar:
  reach_m: 1.6
  room_range_m: 6.0
  user_faces_scanner: true
  odometry_topic: ''
  odometry_frame: odom
gait:
  person: 0
  belt_speed_m_s: null
  min_swing_m: 0.05
  max_gap_s: 0.35
  min_turn_deg: 45.0
test:
  kind: none
  x_m: null
  y_m: null
  heading_deg: 0.0
  radius_m: 0.76
  untimed_m: 0.0
  start_s: null
  end_s: null
