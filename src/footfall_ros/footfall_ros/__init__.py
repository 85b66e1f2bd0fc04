"""Thin ROS 2 nodes over the footfall library."""
