"""From measurements to poses, in one frame and over time."""
