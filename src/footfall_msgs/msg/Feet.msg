# One person's feet.

uint32 person       # the same for as long as the person stays in view
Foot left
Foot right
float64 distance_m  # between the feet, along the floor
