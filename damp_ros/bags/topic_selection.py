"""Which of a bag's topics feed which input of the pipeline."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from damp_ros.bags.reader import Bag, Record
from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.files.urdf_model import DESCRIPTION
from damp_ros.model.model import Model
from damp_ros.pipeline.decode.compressed_depth import is_depth
from damp_ros.pipeline.decode.images import DEPTH_ENCODINGS
from damp_ros.pipeline.decode.keypoints import DETECTORS
from damp_ros.pipeline.inputs import DENSE, MEASUREMENTS, input_types
from damp_ros.pipeline.output import Publication
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.pipeline.sensors.camera_pairing import by_name

TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_LATER = (
    "depth",
    "mask",
    "detections",
    "image",
    "camera_info",
    "joint_states",
)  # their choice depends on the others


class NoInput(DampError):
    pass


def find(bag: Bag, name: str) -> str | None:
    """The bag's topic of that name, with or without a leading slash."""
    return next((topic for topic in bag.types if topic.strip("/") == name.strip("/")), None)


def tf_topics(bag: Bag) -> dict[str, str]:
    topics = [topic for topic, kind in bag.types.items() if kind in TF_TYPES]
    return {topic: "tf_static" if topic.endswith("tf_static") else "tf" for topic in topics}


def description(bag: Bag) -> str | None:
    topics = [topic for topic, kind in bag.types.items() if kind == "std_msgs/msg/String"]
    records = bag.records(named) if (named := _ending_in(DESCRIPTION, topics)) else ()
    return next((str(bag.decode(record).data) for record in records), None)


def choose_inputs(
    bag: Bag, models: Sequence[Model], config: Config, wanted: Sequence[str]
) -> dict[str, str]:
    """The input for each topic. Topics are found by type, unless they have been named."""
    types = input_types(config)
    named, known = [], {name for names in types.values() for name in names}
    for name in wanted:
        if (topic := find(bag, name)) is None or bag.types[topic] not in known:
            raise DampError(f"the bag has no input topic '{name}'; it holds:{bag.contents()}")
        named.append(topic)
    only_named = any(
        topic in _candidates(bag, k, types[k], config)
        for k in types
        if k in MEASUREMENTS
        for topic in named
    )

    inputs: dict[str, str] = {}
    for kind in (*(kind for kind in types if kind not in _LATER), *_LATER):
        topics = _candidates(bag, kind, types[kind], config)
        chosen = [topic for topic in named if topic in topics]
        usable = any(_is_usable(kind, model, inputs, config) for model in models)
        if kind == "image":
            topics, chosen = ([t for t in each if t not in inputs] for each in (topics, chosen))
        if kind == "poses":  # other poses may be truth, or our own results
            topics = [t for name in config.poses_topics for t in _ending_in(name, topics)]
        if kind == "depth" and (
            inputs
            or (
                config.detector != "none"
                and _candidates(bag, "detections", types["detections"], config)
            )
        ):  # it may repeat a cloud, so it must be asked for by name
            topics = [t for name in config.depth_topics for t in _ending_in(name, topics)]
        if not chosen and usable and not (only_named and kind in MEASUREMENTS):
            configured = getattr(config, f"{kind}_topics")
            if configured != (kind,):
                chosen = [topic for name in configured for topic in _ending_in(name, topics)]
            elif kind == "joint_states":  # others may hold commands
                chosen = _ending_in(kind, topics) or topics[: len(topics) == 1]
            elif len(topics) < 2 or (
                kind == "camera_info" and _tell_apart(bag, topics, inputs, config)
            ):
                chosen = topics
            else:
                options = " or ".join(f"--topic {topic}" for topic in topics)
                raise DampError(
                    f"several topics carry {bag.types[topics[0]]}; choose with {options}, or list "
                    f"them in {kind}_topics"
                )
        inputs = dict.fromkeys(chosen, kind) | inputs

    if not set(inputs.values()) & set(MEASUREMENTS):
        empty = [t for t, kind in bag.types.items() if kind in known and not bag.counts[t]]
        hints = [f"{topic} is empty" for topic in empty]
        hints += [
            f"'detector: {name}' would read {each}"
            for name, (read, _) in DETECTORS.items()
            for each in read
            if each in bag.types.values()
        ]
        hints += ["images need a model with a board or tags"] * bool(
            _candidates(bag, "image", types["image"], config)
        )
        needs = " or ".join(
            ["keypoints"] * any(len(model.keypoints) for model in models)
            + ["point clouds or depth images"] * any(model.surfaces for model in models)
        )
        hint = f" ({'; '.join(hints + bag.problems)})" if hints + bag.problems else ""
        raise NoInput(
            f"the bag has no usable input: the model needs {needs}{hint}. It holds:{bag.contents()}"
        )
    guesses = _ending_in("initial_pose", list(bag.types))
    return inputs | tf_topics(bag) | dict.fromkeys(guesses * (len(guesses) == 1), "initial_pose")


def backgrounds(bag: Bag, config: Config) -> dict[str, str]:
    """The pictures that a debug image may be drawn over."""
    return dict.fromkeys(_candidates(bag, "image", input_types(config)["image"], config), "image")


def with_topics(config: Config, inputs: dict[str, str]) -> Config:
    """The config with the bag's names for the topics. Those that it lacks keep their places."""
    names: dict[str, Any] = {}
    for kind in input_types(config):
        chosen = [topic for topic in inputs if inputs[topic] == kind]
        configured = getattr(config, f"{kind}_topics")
        listed = [topic for name in configured for topic in _ending_in(name, chosen) or [name]]
        names[f"{kind}_topics"] = listed if set(chosen) <= set(listed) else chosen
    return replace(config, **names)


def decoded(bag: Bag, record: Record) -> Any:
    """The message, or else the error, for `feed`."""
    try:
        return bag.decode(record)
    except DampError as error:
        return error


def feed(pipeline: Pipeline, kind: str, message: Any, topic: str) -> list[Publication]:
    if isinstance(message, DampError):
        pipeline.refuse(kind, message, "undecodable message")
        return []
    return pipeline.feed(kind, message, topic)


def _candidates(bag: Bag, kind: str, type_names: Collection[str], config: Config) -> list[str]:
    """Images are told apart: masks by their names, and depth by its encoding."""
    topics = [topic for topic, its in bag.types.items() if its in type_names and bag.counts[topic]]
    masks = [topic for name in config.mask_topics for topic in _ending_in(name, topics)]
    if kind in ("depth", "image"):
        others = ("debug_image", *masks)
        wanted = DEPTH_ENCODINGS.__contains__ if kind == "depth" else _may_be_picture
        topics = [t for t in topics if not t.endswith(others) and wanted(_encoding(bag, t))]
        # A camera may be recorded both raw and compressed.
        return [t for t in topics if re.sub("/compressed(Depth)?$", "", t) not in {*topics} - {t}]
    if kind == "joint_states":
        return [topic for topic in topics if not topic.endswith("joint_estimates")]
    return masks if kind == "mask" else topics


def _encoding(bag: Bag, topic: str) -> str:
    with suppress(DampError, StopIteration, AttributeError):
        message = bag.decode(next(bag.records([topic])))
        if hasattr(message, "format"):
            return "16UC1" if is_depth(message.format) else ""
        return str(message.encoding)
    return ""


def _may_be_picture(encoding: str) -> bool:
    return encoding == "mono16" or encoding not in DEPTH_ENCODINGS


def _is_usable(kind: str, model: Model, chosen: dict[str, str], config: Config) -> bool:
    """What the config does not ask for is taken only if nothing else gives keypoints."""
    spare = not {"keypoints_2d", "keypoints_3d", "detections"} & {*chosen.values()}
    if kind == "image":
        return spare and bool(model.board or model.tags)
    if kind == "detections" and config.detector == "none":
        return spare and bool(model.tags)
    if kind in MEASUREMENTS and kind != "poses":
        return bool(model.surfaces if kind in DENSE else len(model.keypoints))
    if kind == "joint_states":
        return isinstance(model, ArticulatedModel)
    return kind != "mask" or "depth" in chosen.values()


def _ending_in(name: str, topics: list[str]) -> list[str]:
    """The topic of that name, or else those in any namespace."""
    name = "/" + name.strip("/")
    found = [topic for topic in topics if f"/{topic}".endswith(name)]
    found = found or [t for t in topics if f"/{t}".endswith(f"{name}/compressedDepth")]
    return [topic for topic in found if topic.strip("/") == name[1:]] or found


def _tell_apart(bag: Bag, infos: list[str], inputs: dict[str, str], config: Config) -> bool:
    """Whether the topics' names or the frames say which calibration is whose."""
    flat = ("keypoints_2d", "depth", "image", *["detections"] * (config.detector != "yolo_3d"))
    pixels = [topic for topic, kind in inputs.items() if kind in flat]
    if config.calibration_file or len(set(by_name(pixels, infos).values())) == len(pixels):
        return True
    firsts = (next(bag.records([topic]), None) for topic in infos)
    frames = [bag.decode(record).header.frame_id for record in firsts if record]
    return len(set(frames)) == len(frames)
