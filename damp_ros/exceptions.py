"""The one exception that bad input raises, in Python and the kernel alike, and the one warning."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from damp_ros._kernel import DampError as DampError

_PLACE = ContextVar("place", default="")


class DampWarning(UserWarning):
    """Input that was read, but not all of it, or perhaps not as it was meant."""


class NoDescription(DampError):
    """A model needs the text of robot_description, and none was given."""


@contextmanager
def within(place: object) -> Iterator[None]:
    """Says where an error or a warning was found, by prefixing its message."""
    token = _PLACE.set(f"{_PLACE.get()}{place}: ")
    try:
        yield
    except DampError as error:
        kind = NoDescription if isinstance(error, NoDescription) else DampError
        raise kind(f"{place}: {error}") from None
    except OSError as error:
        raise DampError(f"{place}: {error.strerror or error}") from None
    finally:
        _PLACE.reset(token)


def warn(text: str) -> None:
    warnings.warn(_PLACE.get() + text, DampWarning, stacklevel=2)


@contextmanager
def warnings_to(show: Callable[[str], object]) -> Iterator[None]:
    """Shows each of our warnings once, as a plain line."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", DampWarning)
        others = warnings.showwarning

        def showwarning(message: Any, category: Any, *rest: Any, **named: Any) -> None:
            if category is DampWarning:
                show(str(message))
            else:
                others(message, category, *rest, **named)

        warnings.showwarning = showwarning
        yield
