# The user's feet in the floor frame, which lies under the camera and moves with the walker.

std_msgs/Header header
FootShape left
FootShape right
