"""The one exception that bad input raises, from Python and from the kernel alike."""

from damp_ros._kernel import DampError

__all__ = ["DampError"]
