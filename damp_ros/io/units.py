"""The units that files state, as factors to metres, seconds and radians."""

import math

from damp_ros.exceptions import DampError


class Units:
    def __init__(self, *spellings: tuple[float, str]) -> None:
        self.factors = {word: factor for factor, words in spellings for word in words.split()}
        self._symbols = ", ".join(words.split()[0] for _, words in spellings)

    def factor(self, unit: object) -> float:
        word = str(unit).strip().lower()
        for spelling in (word, word.removesuffix("s") if len(word) > 3 else word):
            if spelling in self.factors:
                return self.factors[spelling]
        raise DampError(f"the unit '{unit}' is not understood here; use one of: {self._symbols}")


LENGTH = Units(
    (1, "m metre meter"),
    (0.01, "cm centimetre centimeter"),
    (0.001, "mm millimetre millimeter"),
    (0.0254, "in inch inches"),
    (0.3048, "ft foot feet"),
)
TIME = Units(
    (1, "s sec second"),
    (1e-3, "ms msec millisecond"),
    (1e-6, "us µs \u03bcs usec microsecond"),
    (1e-9, "ns nsec nanosecond"),
)
ANGLE = Units((1, "rad radian"), (math.pi / 180, "deg ° degree"))
PIXEL = Units((1, "px pix pixel"))
ALL_UNITS = {word for units in (LENGTH, TIME, ANGLE, PIXEL) for word in units.factors}
