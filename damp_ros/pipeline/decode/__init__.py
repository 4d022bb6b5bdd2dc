"""From messages to plain arrays."""
