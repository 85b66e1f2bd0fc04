# A provisional footfall, with the stride that it ends. The stamp is the time of contact.
# The fields are those of footfalls.csv. A value that could not be measured is NaN.

string LEFT=left
string RIGHT=right

std_msgs/Header header
uint32 person
string side
geometry_msgs/Point position
float64 heading  # radians
float64 step_time_s
float64 step_length_m
float64 step_width_m
float64 stride_time_s
float64 stride_length_m
float64 stride_speed_m_s
float64 toe_out_deg
float64 stance_s
float64 swing_s
float64 double_support_s
float64 peak_swing_speed_m_s
float64 toe_clearance_m
float64 walker_turn_deg
string[] flags
