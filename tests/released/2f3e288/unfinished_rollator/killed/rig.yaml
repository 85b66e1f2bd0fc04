format_version: 1
rig: rollator
frame: walkway
rollator:
  depth_topic: ''
  camera_info_topic: ''
  focal_px: null
  depth_unit_m: 0.001
  frame_rate_hz: null
  mask: ''
  foot_length_m: null
  ego_motion: fused
  odometry_topic: ''
  odometry_frame: odom
  mirrored: false
  method: shoes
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
