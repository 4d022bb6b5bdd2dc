"""The errors of real set-ups: how the covariance covers them, and how well they are learnt."""

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

import damp_ros as damp
from benchmark import recordings
from benchmark.harness import OURS, Row, Rows, errors_of, measure
from benchmark.recordings import Recording, Shot
from benchmark.rigs import Frame, HandEye, hand_eye, tagged_body
from benchmark.scores import Scores
from damp_ros.calibration.truth import corrected
from damp_ros.geometry.poses import invert, make_pose, transform

STATIC = damp.Config(motion_model="static")
_OPENCV_METHODS = (
    *(
        ("calibrateHandEye", f"HAND_EYE_{n}")
        for n in ("TSAI", "PARK", "HORAUD", "ANDREFF", "DANIILIDIS")
    ),
    *(("calibrateRobotWorldHandEye", f"ROBOT_WORLD_HAND_EYE_{n}") for n in ("SHAH", "LI")),
)


def _boards(name: str) -> Recording:
    """The truth of the odd views is the robot's pose, through a calibration on the even ones."""
    rig = hand_eye(name)
    found = damp.calibrate(rig.model, rig.frames(slice(0, None, 2)), config=STATIC)
    assert found.pose is not None
    shots = [
        Shot(
            0,
            [damp.ImageKeypoints(each.seen, each.camera)],
            invert(each.sensor_pose @ found.mounts[each.sensor]) @ found.pose,
        )
        for row, (_, *seen) in enumerate(rig.frames())
        for camera, each in enumerate(seen)
        if row % 2 and not rig.suspect[row, camera]
    ]
    return Recording(rig.model, [[shot] for shot in shots])


def _cube() -> Recording:
    """Each camera alone, against the pose that the other gives."""
    body = tagged_body("cube")
    mounts, others = body.arrays["rig_from_camera"], body.arrays["without_camera"].astype(float)
    frames = body.frames(mounts=mounts)
    tracks = [
        [
            Shot(frame[0], [frame[1 + c]], truths[c], mounts[c][:3, 3])
            for frame, truths in zip(frames, others, strict=True)
            if np.isfinite(truths[c]).all()
        ]
        for c in range(len(mounts))
    ]
    return Recording(body.model(), tracks)


def _covered(name: str, recording: Recording) -> tuple[dict[str, str], float]:
    shots, estimates = recording.shots(), list(recording.tracked())
    scores = Scores(shots, estimates)
    sigmas = [e.covariance[3:, 3:].trace() ** 0.5 for e in estimates if e.covariance is not None]
    cells = {
        "Input": name,
        "No pose": f"{np.isnan(scores.degrees).mean():.1%}",
        "Confidently wrong": f"{scores.confidently_wrong.mean():.1%}",
        **errors_of(np.nanmedian(scores.degrees), np.nanmedian(scores.metres)),
        "Rotation σ": f"{np.degrees(np.median(sigmas)):.2f}°",
        "Coverage": f"{scores.coverage:.0%}",
    }
    return cells, float(scores.coverage)


def coverage(effort: float) -> Rows:
    """On default settings. Tracks are tracked, and a board's views are single frames."""
    sets = {"Cube": _cube(), "Circles": _boards("circles"), "UR3e": _boards("ur3e")}
    for name, recording in (sets | {"Starry Night": recordings.starry_night()}).items():
        shots = recording.shots()
        cells, share = _covered(name, recording)
        exact = Scores(shots, recording._replace(config=damp.Config(setup_uncertainty=0)).tracked())
        cells["Coverage if the set-up is taken as exact"] = f"{exact.coverage:.0%}"
        yield Row("coverage", cells, "75%", share >= 0.75)


def against_truth(effort: float) -> Rows:
    recording = recordings.starry_night()
    shots = recording.shots()
    halves = shots[: len(shots) // 2], shots[len(shots) // 2 :]
    for name, (learnt, scored) in {"first": halves, "second": halves[::-1]}.items():
        frames = [(shot.stamp, *shot.seen) for shot in learnt]
        found = damp.calibrate(recording.model, frames, [], truth=[shot.truth for shot in learnt])
        track = [
            shot._replace(seen=[corrected(found, each) for each in shot.seen]) for shot in scored
        ]
        label = f"Starry Night, calibrated on its {name} half"
        cells, share = _covered(label, Recording(found.model, [track], found.config))
        yield Row("coverage", cells, "88 to 99%", 0.88 <= share <= 0.99)


def _opencv(rig: HandEye) -> Iterator[list[tuple[Any, ...]]]:
    """Each method's camera, mount and board pose for every camera, from the even views."""
    import cv2

    points, parents = rig.model.keypoints, rig.parents[::2]
    seen = [
        [
            cv2.solvePnP(points, pixels, camera.K, camera.distortion)[1:]
            for pixels in rig.pixels[::2, c]
        ]
        for c, camera in enumerate(rig.cameras)
    ]
    for function, method in _OPENCV_METHODS:
        views = []
        for camera, solved in zip(rig.cameras, seen, strict=True):
            boards = np.array([make_pose(cv2.Rodrigues(r)[0], t.ravel()) for r, t in solved])
            pair = (
                (parents, boards)
                if function == "calibrateHandEye"
                else (boards, np.linalg.inv(parents))
            )
            lists = [list(part) for poses in pair for part in (poses[:, :3, :3], poses[:, :3, 3:])]
            found = getattr(cv2, function)(*lists, method=getattr(cv2, f"CALIB_{method}"))
            poses = [make_pose(r, t.ravel()) for r, t in zip(found[::2], found[1::2], strict=True)]
            if len(poses) == 2:
                views.append((camera, invert(poses[1]), invert(poses[0])))
            else:
                mean = np.mean(parents @ poses[0] @ boards, 0)
                u, _, vt = np.linalg.svd(np.nan_to_num(mean[:3, :3]))
                views.append((camera, poses[0], make_pose(u @ vt, mean[:3, 3])))
        yield views


def _rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2))) if len(errors) else np.inf


def hand_and_eye(effort: float) -> Rows:
    for name in ("kuka", "circles", "noisy_arm", "ur3e"):
        rig = hand_eye(name)
        found = damp.calibrate(rig.model, rig.frames(slice(0, None, 2)), config=STATIC)
        views = [(found.cameras[each], found.mounts[each], found.pose) for each in found.mounts]
        ours = _rms(rig.odd_view_errors(found.model.keypoints, views))
        peer = min(_rms(rig.odd_view_errors(rig.model.keypoints, each)) for each in _opencv(rig))
        cells = {
            "Rig": f"`{name}`",
            OURS: f"{ours:.2f} px",
            "OpenCV's best method": f"{peer:.2f} px",
        }
        yield Row("hand_eye", cells, "1.15 times", ours <= 1.15 * peer)


def _residuals(model: damp.Model, frames: list[Frame]) -> np.ndarray:
    """Each corner's error, with one pose fitted to all that a frame shows."""
    gaps = []
    for _, *seen in frames:
        if (pose := damp.estimate(model, seen).pose) is not None:
            for each in seen:
                points = transform(invert(each.sensor_pose) @ pose, model.keypoints)
                gaps.append(np.linalg.norm(each.camera.project(points) - each.seen, axis=1))
    lengths = np.concatenate(gaps)
    return lengths[np.isfinite(lengths)]


def layouts(effort: float) -> Rows:
    """Stretches of 20 frames are solved on and held out in turn."""
    for name in ("block", "cube"):
        body = tagged_body(name)
        held = np.arange(len(body.arrays["stamps"])) // 20 % 2 == 1
        frames = [frame for frame, flag in zip(body.frames(), held, strict=True) if not flag]
        found = damp.calibrate(body.model(measured=False), frames, ["layout", "mounts"])
        cases = (
            (found.model, body.frames(list(found.cameras.values()), list(found.mounts.values()))),
            (body.model(), body.frames(mounts=body.arrays["rig_from_camera"])),
        )
        ours, peer = (
            _residuals(model, [all_frames[i] for i in np.flatnonzero(held)])
            for model, all_frames in cases
        )
        met = np.median(ours) <= 1.1 * np.median(peer) and _rms(ours) <= 1.1 * _rms(peer)
        for method, errors in (OURS, ours), ("TagSLAM", peer):
            cells = {"Body": name.capitalize(), "Method": method}
            cells |= {
                "Median residual": f"{np.median(errors):.2f} px",
                "RMS residual": f"{_rms(errors):.2f} px",
            }
            yield Row("layouts", cells, "1.1 times" * (method == OURS), met)


def layout_time(effort: float) -> Rows:
    body = tagged_body("block")
    frames, seconds = body.frames(), []
    span = frames[-1][0] - frames[0][0] + 1
    for copies in (1, 10):
        longer = [(stamp + i * span, *seen) for i in range(copies) for stamp, *seen in frames]
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("error", damp.DampWarning)
            damp.calibrate(body.model(measured=False), longer, ["layout"])
        seconds.append(time.perf_counter() - start)
    name = f"Calibrating the block's layout from {len(frames):,} frames"
    yield measure("times", name, f"{seconds[0]:.1f} s", "10 s", seconds[0] < 10)
    name = "Calibrating it from ten times as many"
    yield measure("times", name, f"{seconds[1]:.0f} s", "linear", seconds[1] < 13 * seconds[0])


EXPERIMENTS = [coverage, against_truth, hand_and_eye, layouts, layout_time]
