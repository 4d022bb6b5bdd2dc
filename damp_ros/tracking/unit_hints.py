"""Notices data and a model that are in different units."""

import numpy as np


def unit_hint(measured: float, modelled: float) -> str:
    """A remark if two sizes that should be equal differ as metres and millimetres do."""
    ratio = measured / modelled if measured > 0 and modelled > 0 else 1.0
    if 1 / 30 < ratio < 30:
        return ""
    size = f"{ratio:.0f} times" if ratio > 1 else f"1/{1 / ratio:.0f} of"
    return f"; the data is {size} the model's size, a likely mm/m mix-up: check the model's units"


def extent(points: np.ndarray, percent: float = 50) -> float:
    """The radius around the median that holds this share of the points."""
    return float(np.percentile(np.linalg.norm(points - np.median(points, axis=0), axis=1), percent))
