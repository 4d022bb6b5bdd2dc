"""The one exception that bad input raises, in Python and the kernel alike, and the one warning."""

from damp_ros._kernel import DampError

__all__ = ["DampError", "DampWarning"]


class DampWarning(UserWarning):
    """Input that was read, but not all of it, or perhaps not as it was meant."""


class NoDescription(DampError):
    """A model needs the text of robot_description, and none was given."""
