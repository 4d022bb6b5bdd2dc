"""What is estimated beside the pose."""
