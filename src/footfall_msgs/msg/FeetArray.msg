# Everyone in view. The stamp is that of the newest sensor frame.

string SHIN=shin
string HEEL=heel

std_msgs/Header header
string landmark  # the point of the leg that the positions are of
Feet[] people
