"""Messages in, estimates out. Messages are read by field name, so this needs no ROS."""
