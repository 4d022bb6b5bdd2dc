"""What the metrics are called in plain words, and the units that they are shown in."""

from typing import Any

HEADLINES = (
    *("frames", "tracked_share", "rotation_rmse_deg", "translation_rmse_m"),
    *("inside_95_share", "speed_score", "solve_time_median_ms"),
)
LABELS = {
    "frames": "Frames",
    "tracked": "Frames tracked",
    "tracked_share": "Tracked",
    "coasting_frames": "Frames coasting",
    "lost_frames": "Frames lost",
    "searching_frames": "Frames searching",
    "dropped_frames": "Frames dropped",
    "filled_frames": "Frames filled by the smoother",
    "interruptions": "Interruptions",
    "reacquire_max_s": "Longest interruption",
    "scored": "Tracked frames with truth",
    "rotation_rmse_deg": "Rotation RMSE",
    "rotation_median_deg": "Median rotation error",
    "rotation_max_deg": "Largest rotation error",
    "translation_rmse_m": "Position RMSE",
    "translation_median_m": "Median position error",
    "translation_max_m": "Largest position error",
    "mssd_mean_m": "Largest surface error (MSSD), mean",
    "adds_mean_m": "Mean surface error (ADD-S), mean",
    "speed_score": "SPEED score",
    "inside_95_share": "Truth inside the 95% region",
    "nees_mean": "Mean NEES, ideally 6",
    "identity_switches": "Identity switches",
    "false_frames": "Poses with no true object",
    "inlier_share": "Inliers",
    "spin_rate_deg_s": "Spin",
    "solve_time_median_ms": "Median solve time",
    "solve_time_max_ms": "Longest solve time",
    "frames_per_second": "Frames replayed in a second",
}
_UNITS = {
    "_share": (100, "%"),
    "_deg_s": (1, "°/s"),
    "_deg": (1, "°"),
    "_m": (1e3, " mm"),
    "_ms": (1, " ms"),
    "_s": (1, " s"),
    "_px": (1, " px"),
}


def unit_of(key: str) -> tuple[float, str]:
    """A factor and a unit, by the ending of a metric's name."""
    return next((unit for ending, unit in _UNITS.items() if key.endswith(ending)), (1, ""))


def shown(key: str, value: Any, signed: bool = False) -> str:
    """A metric's value, to about three digits and with its unit."""
    if value is None or isinstance(value, str):
        return value or "-"
    scale, unit = unit_of(key)
    number, sign = scale * value, "+" * signed
    if unit == "%":
        return f"{number:{sign}.1f}%"
    whole = isinstance(number, int) or abs(number) >= 100
    return (f"{number:{sign},.0f}" if whole else f"{number:{sign}.3g}") + unit
