"""The few weighted hypotheses that a track holds."""
