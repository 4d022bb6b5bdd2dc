"""One look at a window of views, and its findings in words."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from damp_ros.calibration.blocks import Block
from damp_ros.calibration.diagnosis import Diagnosis, Fault, Suspect
from damp_ros.calibration.problem import tag_rows
from damp_ros.calibration.recording import Recording
from damp_ros.calibration.refined_layout import names_of
from damp_ros.config import Config
from damp_ros.model.model import Model
from damp_ros.pipeline.inputs import sensor_labels
from damp_ros.pipeline.monitor import pixel_hypotheses
from damp_ros.pipeline.monitor.pixel_hypotheses import Verdict
from damp_ros.pipeline.monitor.window import Sighting, sampled
from damp_ros.tracking.measurements import ImageKeypoints

_POSED_SHARE = 0.75  # of a camera's views, below which its pixels are in doubt
_BLURRED = 1.5  # pixels of noise, which is more than tags' corners have
_UNFIT = ValueError  # ours, or that of linear algebra on absurd numbers


class Finding(NamedTuple):
    """An empty `detail` lifts the warning."""

    cause: str
    detail: str
    sensor: str = ""


class Examination(NamedTuple):
    verdicts: dict[str, Verdict | None]  # on the pixels of each camera that has new views
    findings: list[Finding]


@np.errstate(all="ignore")
def examine(
    model: Model,
    sensors: dict[str, list[Sighting]],
    since: float,
    standing: dict[str, Verdict],
    config: Config,
) -> Examination:
    """Wrong pixels would be blamed on everything else, so they are ruled out first."""
    recording, diagnosis = sampled(model, sensors, config.min_score), None
    with suppress(_UNFIT):
        diagnosis = None if standing.keys() & sensors.keys() else Diagnosis(recording, config)
    labels, verdicts = sensor_labels(recording.sensors), dict[str, Verdict | None]()
    for index, (sensor, own) in enumerate(sensors.items()):
        setup = own[-1].camera
        fresh = [each.seen for each in own if each.time > since and each.camera is setup]
        frames = [each for each in fresh if isinstance(each, ImageKeypoints)]
        if setup is None or len(frames) < pixel_hypotheses.FRAMES or recording.robot:
            continue
        name, hypotheses = f"'{labels[sensor]}'", list[pixel_hypotheses.Hypothesis]()
        posed = [bool(view.poses) for view in recording.views_of(index)]
        lost = diagnosis is None or sum(posed) < _POSED_SHARE * len(posed)
        if lost or (diagnosis and diagnosis.doubts_lens(index)):
            by_tags = bool(model.tags) and sensor.split()[0] in config.detections_topics
            hypotheses += pixel_hypotheses.other_images(name, setup, by_tags)
        if len(model.tags) > 1 and (
            lost or (diagnosis and diagnosis.pixel_noise(index) > _BLURRED)
        ):
            hypotheses += pixel_hypotheses.other_corner_orders(name, setup.camera)
        if last := standing.get(sensor):
            hypotheses = [each for each in hypotheses if each.detail == last.hypothesis.detail]
        verdicts[sensor] = pixel_hypotheses.best_hypothesis(model, frames, hypotheses)
    findings: list[Finding] = []
    if diagnosis and not any(verdicts.values()):
        with suppress(_UNFIT):
            findings += _findings(diagnosis, recording, labels, static=False)
            moves = recording.parent_paths or recording.joints_move
            if moves and not any(each.detail for each in findings):
                findings += _findings(Diagnosis(recording, config, True), recording, labels, True)
    return Examination(verdicts, findings)


def _findings(
    diagnosis: Diagnosis, recording: Recording, labels: dict[str, str], static: bool
) -> Iterator[Finding]:
    names = [f"'{labels[sensor]}'" for sensor in recording.sensors]
    clock = "the joints" if recording.joints_move else "TF" if static else "the other sensors"

    def subject(suspect: Suspect) -> str:
        block, row = suspect
        if block is Block.MOUNT:
            others = names[:row] + names[row + 1 :]
            return f"{names[row]} disagrees with {' and '.join(others)}"
        if block is Block.TIME:
            return f"the stamps of {names[row]} disagree with {clock}"
        rows = tag_rows(recording)[row] if block is Block.TAG else row
        flags = np.isin(np.arange(len(recording.model.ids)), rows)
        return f"{names_of(recording.model, flags)} of '{recording.model.name}' is misplaced"

    yield from (Finding(subject(suspect), "") for suspect in diagnosis.cleared)
    for fault in diagnosis.faults():
        first, *others = map(subject, fault.suspects)
        yield Finding(first, _detail(fault) + "".join(f". Or else {each}" for each in others))


def _detail(fault: Fault) -> str:
    block, size = fault.suspects[0].block, 1e3 * abs(fault.size)
    if block is Block.TIME:
        return (
            f"they are {size:.0f} ms {'late' if fault.size < 0 else 'early'}; stamp each message "
            "with the time of its measurement, or run 'damp calibrate --solve time'"
        )
    if block is Block.MOUNT:
        return (
            f"they see the object {size:.0f} mm and {np.degrees(fault.angle):.1f} degrees apart; "
            "correct the transform between them, or run 'damp calibrate'"
        )
    return (
        f"it is seen {size:.0f} mm from where the model has it; measure it again, or run "
        "'damp calibrate --solve layout'"
    )
