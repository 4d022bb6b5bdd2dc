"""What a tracker carries from frame to frame: motion, timing, shape and mirror odds."""
