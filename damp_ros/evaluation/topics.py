"""Which of a bag's topics feed which input of the pipeline."""

from __future__ import annotations

from collections.abc import Sequence

from damp_ros.config import Config
from damp_ros.errors import DampError
from damp_ros.evaluation.bags import Bag
from damp_ros.model.model import Model
from damp_ros.pipeline.decode import DETECTORS
from damp_ros.pipeline.pipeline import MEASUREMENTS, input_types

TF_TYPES = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")


def find(bag: Bag, name: str) -> str | None:
    """The bag's topic of that name, with or without a leading slash."""
    return next((topic for topic in bag.types if topic.strip("/") == name.strip("/")), None)


def tf_topics(bag: Bag) -> dict[str, str]:
    topics = [topic for topic, kind in bag.types.items() if kind in TF_TYPES]
    return {topic: "tf_static" if topic.endswith("tf_static") else "tf" for topic in topics}


def choose_inputs(bag: Bag, model: Model, config: Config, wanted: Sequence[str]) -> dict[str, str]:
    """The input for each topic. Topics are found by type, unless they have been named."""
    types = input_types(config)
    named = []
    for name in wanted:
        if (topic := find(bag, name)) is None or bag.types[topic] not in types.values():
            raise DampError(f"the bag has no input topic '{name}'; it holds:{bag.contents()}")
        named.append(topic)
    only_named = any(bag.types[topic] != types["camera_info"] for topic in named)

    inputs: dict[str, str] = {}
    for kind, type_name in types.items():
        topics = [
            topic for topic, its in bag.types.items() if its == type_name and bag.counts[topic]
        ]
        chosen = [topic for topic in topics if topic in named]
        usable = kind == "camera_info" or (
            model.surfaces if kind == "points" else len(model.keypoints)
        )
        if not chosen and usable and not (only_named and kind in MEASUREMENTS):
            configured = getattr(config, f"{kind}_topics")
            if configured != (kind,):
                chosen = [
                    t
                    for t in topics
                    if any(f"/{t}".endswith("/" + n.strip("/")) for n in configured)
                ]
            else:
                chosen = topics
                if len(topics) > 1 and (kind != "camera_info" or _share_a_frame(bag, topics)):
                    options = " or ".join(f"--topic {topic}" for topic in topics)
                    raise DampError(f"several topics carry {type_name}; choose with {options}")
        inputs |= dict.fromkeys(chosen, kind)

    if not set(inputs.values()) & set(MEASUREMENTS):
        empty = [t for t, kind in bag.types.items() if kind in types.values() and not bag.counts[t]]
        hints = [f"{topic} is empty" for topic in empty]
        hints += [
            f"'detector: {n}' would read {t}"
            for n, (t, _) in DETECTORS.items()
            if t in bag.types.values()
        ]
        needs = " or ".join(
            ["keypoints"] * bool(len(model.keypoints)) + ["point clouds"] * bool(model.surfaces)
        )
        hint = f" ({'; '.join(hints + bag.problems)})" if hints + bag.problems else ""
        raise DampError(
            f"the bag has no usable input: the model needs {needs}{hint}. It holds:{bag.contents()}"
        )
    guess = find(bag, "initial_pose")
    return inputs | tf_topics(bag) | ({guess: "initial_pose"} if guess else {})


def _share_a_frame(bag: Bag, topics: list[str]) -> bool:
    """Calibrations are matched to keypoints by frame, so they conflict only within one."""
    firsts = (next(bag.records([topic]), None) for topic in topics)
    frames = [bag.decode(record).header.frame_id for record in firsts if record]
    return len(set(frames)) < len(frames)
