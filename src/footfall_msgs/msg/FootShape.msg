# One foot in one depth frame. NaN where a part was hidden.

bool seen                # if not, the rest means nothing
geometry_msgs/Point tip
float64 heading          # of the foot's long axis, in radians
float64 slope            # of the forefoot as it rises from the tip, in radians
float64 ankle_m          # how far behind the tip the leg stands
