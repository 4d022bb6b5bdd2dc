"""`calibrate`: the front door."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from damp_ros.calibration.result import CalibrationResult
from damp_ros.config import Config
from damp_ros.exceptions import DampError, warn
from damp_ros.io import parse
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.model import Model
from damp_ros.tracking.single_frame import DEFAULTS

UNKNOWNS = ("mounts", "layout", "time", "joints")


def calibrate(
    model: Model,
    frames: Iterable[Sequence[Any]],
    solve: Iterable[str] | str = ("mounts",),
    config: Config = DEFAULTS,
    *,
    truth: Iterable[ArrayLike | None] | None = None,
    progress: Callable[[str], object] | None = None,
) -> CalibrationResult:
    """Solves all frames together for the set-up. A frame is `(stamp, measurement, ...)`.

    `solve` names what is not known at all: "mounts", "layout", "time" or "joints". Intrinsics and
    the model's scale are refined where held-out frames gain. With `motion_model="static"`, the
    object stands still in the frame of the measurements' `sensor_pose`.

    `truth` has the object's true pose, or None, for each frame. What the motion leaves
    undetermined is a `DampWarning`.
    """
    # These load SciPy's sparse solvers, which takes longer than all the rest of the package.
    from damp_ros.calibration import truth as against_truth
    from damp_ros.calibration.frames import FrameReader
    from damp_ros.calibration.solver import solve_recording
    from damp_ros.calibration.summary import summarise

    config, progress = config or DEFAULTS, progress or (lambda stage: None)
    words = _checked(model, [solve] if isinstance(solve, str) else solve)
    if truth is not None:
        frames, truth = (each if iter(each) is not each else list(each) for each in (frames, truth))  # type: ignore
    reader = FrameReader(model, config)
    recording = reader.read(frames if truth is None else against_truth.seen_from(frames, truth))
    if reader.shared_names and words & {"mounts", "time"}:
        raise DampError(
            f"two measurements of one frame have the sensor '{min(reader.shared_names)}'; give "
            "each sensor its own name"
        )
    static = config.motion_model == "static" or truth is not None
    solution = solve_recording(recording, words, static, truth is not None, progress)
    result = summarise(reader, solution, words, config)
    if recording.model is not model:  # its keypoints only stood for the detected poses
        result = replace(result, model=model)
    if truth is not None:
        progress("learning the uncertainty")
        result = against_truth.with_uncertainty(result, recording, frames, truth)
    for text in result.undetermined:
        warn(text)
    return result


def _checked(model: Model, solve: Iterable[str]) -> set[str]:
    if not isinstance(model, Model):
        raise DampError("the model must be a Model; make one with Model(...) or load_model(...)")
    words = {parse.choice(word, UNKNOWNS, "entry of solve") for word in solve}
    if "joints" in words and not isinstance(model, ArticulatedModel):
        raise DampError(f"the model '{model.name}' has no joints to solve for; load a URDF")
    if "layout" in words and not len(model.keypoints):
        raise DampError(f"the model '{model.name}' has no keypoints or tags to lay out; add some")
    return words
