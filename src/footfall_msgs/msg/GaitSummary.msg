# One person's provisional figures over their last few strides. NaN where there is none.

std_msgs/Header header
uint32 person
uint32 footfalls  # since the person came into view
float64 speed_m_s
float64 cadence_steps_min
float64 step_length_m
float64 step_time_s
