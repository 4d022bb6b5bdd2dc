"""What a calibration has found, for the terminal and as a page."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from damp_ros.bag_calibration.files import Calibrated
from damp_ros.calibration.result import CalibrationResult
from damp_ros.geometry.poses import rpy_from_pose
from damp_ros.replay.report import html

_SERIES = ("before", "#8a8f98", "o"), ("after", "#1f6fb5", "o"), ("held out", "#e08a1e", "+")
_UNITS = {"px": ("px", 1.0), "m": ("mm", 1e3)}
_EXPLANATION = (
    "<p>These are root mean square errors of the inliers. <i>Before</i> is with the set-up as it "
    "was stated. For <i>held out</i>, each tenth of the recording is predicted from the rest. It "
    "should be close to <i>after</i>; if it is not, record more varied views.</p>"
)


def residual_table(found: CalibrationResult) -> list[list[str]]:
    rows = [["Sensor", "Views", "Before", "After", "Held out"]]
    for name, errors in found.errors.items():
        unit, scale = _UNITS[errors.unit]
        figures = ("-" if np.isnan(each) else f"{scale * each:.2f} {unit}" for each in errors[:3])
        rows.append([name, str(sum(view.sensor == name for view in found.views)), *figures])
    return rows


def findings(calibrated: Calibrated) -> Iterator[list[str]]:
    """Each unknown with its value. Uncertainties are standard deviations."""
    found = calibrated.found
    for name, mount in calibrated.mounts.items():
        subject = f"'{name}' on '{calibrated.rig.seats[name].parent}'"
        yield [subject, _pose(mount, found.mount_covariances[name])]
    if found.pose is not None and found.pose_covariance is not None:
        subject = f"'{found.model.name}' in '{calibrated.rig.frame}'"
        yield [subject, _pose(found.pose, found.pose_covariance)]
    for name, sigma in found.time_sigmas.items():
        yield [
            f"Stamps of '{name}'",
            f"add {1e3 * found.time_offsets[name]:.1f} ± {1e3 * sigma:.1f} ms",
        ]
    for name, sigma in found.joint_sigmas.items():
        yield [f"Joint '{name}'", f"add {found.joint_offsets[name]:.4f} ± {sigma:.4f}"]
    for name in filter(calibrated.lens_changed, found.cameras):
        (fx, _, cx), (_, fy, cy), _ = found.cameras[name].K
        yield [f"Lens of '{name}'", f"fx {fx:.1f}, fy {fy:.1f}, cx {cx:.1f}, cy {cy:.1f}"]
    if found.scale != 1:
        yield ["The model's size", f"{found.scale:.4f} times what was stated"]
    if (spreads := found.keypoint_covariances) is not None:
        sigma = np.sqrt(np.median(np.einsum("nii->n", spreads)))
        yield ["Layout", f"{len(spreads)} keypoints, ± {1e3 * sigma:.2f} mm in the median"]
    if any(found.robot_sigmas):
        metres, radians = found.robot_sigmas
        yield ["Noise of the poses", f"{1e3 * metres:.2f} mm and {np.degrees(radians):.3f}°"]


def write_report(path: Path, bag: str, calibrated: Calibrated) -> None:
    found = calibrated.found
    parts = [
        html.bullets([*found.undetermined, *found.notes]),
        "<h2>What was found</h2>" + html.table(findings(calibrated)),
        "<h2>Residuals</h2>" + _EXPLANATION + html.table(residual_table(found), headed=True),
        html.picture("Residuals of each view", _figure(found)),
    ]
    html.write_page(path, f"damp_ros calibration of {bag}", parts)


def _pose(pose: np.ndarray, covariance: np.ndarray) -> str:
    metres, radians = np.sqrt(covariance.diagonal().reshape(2, 3).sum(1))
    return "xyz {:.4f} {:.4f} {:.4f} m ± {:.1f} mm, rpy {:.2f} {:.2f} {:.2f}° ± {:.2f}°".format(
        *pose[:3, 3], 1e3 * metres, *np.degrees([*rpy_from_pose(pose), radians])
    )


def _figure(found: CalibrationResult) -> Figure:
    figure = Figure(figsize=(11, 0.6 + 2.4 * len(found.errors)), constrained_layout=True)
    plots = figure.subplots(len(found.errors), sharex=True, squeeze=False)[:, 0]
    for axes, (name, overall) in zip(plots, found.errors.items(), strict=True):
        views = [v for v in found.views if v.sensor == name and v.errors.unit == overall.unit]
        (unit, scale), stamps = _UNITS[overall.unit], np.array([view.stamp for view in views])
        errors = scale * np.array([view.errors[:3] for view in views])
        size = 5 if len(views) < 100 else 2
        for column, (label, colour, marker) in zip(errors.T, _SERIES, strict=True):
            if np.isfinite(column).any():
                axes.plot(stamps, column, marker, color=colour, markersize=size, label=label)
        if (aside := np.array([view.set_aside for view in views])).any():
            axes.plot(stamps[aside], errors[aside, 1], "x", color="#c8402f", label="set aside")
        axes.set(yscale="log", ylabel=f"error ({unit})", title=name)
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    plots[-1].set_xlabel("time since the first view (s)")
    return figure
