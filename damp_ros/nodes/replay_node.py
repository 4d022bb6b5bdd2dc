"""The live node, reading a bag itself.

DDS may drop or reorder messages between a player and the node. Fed directly, it gives the poses of
`damp replay` at any rate.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from damp_ros.config import Config
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.nodes.pose_node import PoseNode
from damp_ros.nodes.ros.spin import run
from damp_ros.pipeline.inputs import MEASUREMENTS, input_types
from damp_ros.pipeline.output import Publication
from damp_ros.pipeline.tracks.models import ModelRegistry

if TYPE_CHECKING:
    from damp_ros.bags.reader import Record

_PATIENCE = 3.5  # seconds to wait for a listener; Fast DDS announces itself every 3 s
_OUTPUTS = (
    "pose",
    "pose_with_covariance",
    "estimate",
    "markers",
    "joint_estimates",
    "objects",
    "debug_image",
    "odometry",
    "localisation",
)


class ReplayNode(PoseNode):
    def known_description(self) -> str | None:
        from damp_ros.bags import topic_selection  # here, so that `run` explains a missing rosbags
        from damp_ros.nodes.ros.playback import Playback

        self._playback = Playback(self, {self.resolve_topic_name(name) for name in _OUTPUTS})
        return topic_selection.description(self._playback.bag)

    def connect(
        self, models: ModelRegistry, config: Config, supplied: Collection[str] = ()
    ) -> None:
        from damp_ros.bags import topic_selection

        playback = self._playback
        frames = [  # a robot's own frames are not ours
            each.frame + "_estimated" * isinstance(each.model, ArticulatedModel)
            for each in models.classes.values()
        ]
        playback.hold_back(frames, tags=config.tag_size > 0)
        self._bag, self._selection = playback.bag, topic_selection
        try:
            self._kinds = topic_selection.choose_inputs(
                self._bag, models.models, self._as_remapped(config), ()
            )
        except (
            topic_selection.NoInput
        ) as error:  # a detector that runs beside the bag may supply it
            self.get_logger().warning(f"listening for measurements, because {error}")
            self._kinds = {}
        if self._kinds:  # static transforms may come from other nodes as well
            supplied = {*self._kinds.values(), *MEASUREMENTS} - {"tf_static"}
            config = topic_selection.with_topics(config, self._kinds)
        super().connect(models, config, supplied)
        self._status.started += _PATIENCE  # silence is no news until then
        playback.start(self._heard_by_anyone, _PATIENCE, self._on_record)

    def _as_remapped(self, config: Config) -> Config:
        """The topics that the live node would read come first: if remapped, or in the bag."""
        names: dict[str, Any] = {}
        for kind in input_types(config):
            topics = getattr(config, f"{kind}_topics")
            full = [self.resolve_topic_name(topic) for topic in topics]
            remapped = full != [self.resolve_topic_name(t, only_expand=True) for t in topics]
            if remapped or all(self._bag.counts[topic] for topic in full):
                names[f"{kind}_topics"] = full
        return replace(config, **names)

    def _heard_by_anyone(self) -> bool:
        return any(self.count_subscribers(self.resolve_topic_name(name)) for name in _OUTPUTS)

    def _on_record(self, record: Record | None) -> None:
        if record is None:
            self.step("", self.pipeline.flush)
        elif kind := self._kinds.get(record.topic):
            self.step(kind, self._replay, kind, record)

    def _replay(self, kind: str, record: Record) -> list[Publication]:
        message = self._selection.decoded(self._bag, record)
        return self._selection.feed(self.pipeline, kind, message, record.topic)


def main() -> int:
    return run(ReplayNode)
