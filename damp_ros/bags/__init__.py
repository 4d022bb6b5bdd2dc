"""Reading, writing and recovering bags, with no ROS."""
