"""The models that one node tracks, and which of them a detection belongs to."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from damp_ros.config import Config
from damp_ros.exceptions import DampError
from damp_ros.model.articulated import ArticulatedModel
from damp_ros.model.files.read import load_model, tag_model
from damp_ros.model.files.urdf_model import DESCRIPTION
from damp_ros.model.model import Model
from damp_ros.pipeline.decode.keypoints import Detection
from damp_ros.pipeline.drops import Dropped
from damp_ros.tracking.tracker import Tracker

UNCLAIMED = "detections of no model"


class ObjectClass(NamedTuple):
    """A model, or a tag that is tracked alone."""

    name: str
    model: Model
    frame: str  # of its first instance, and the start of the others'
    prefix: str  # of its instances' names
    lone_tag: bool = False

    def instance_name(self, label: str) -> str:
        return f"{self.prefix}/{label}" if self.prefix and label else self.prefix or label


Routed = list[tuple[ObjectClass, Detection]]


class ModelRegistry:
    """`model` takes whatever none of the `others` claims."""

    def __init__(self, config: Config, model: Model | None, others: Sequence[Model] = ()) -> None:
        self._several = bool(others)
        self._tag = tag_model(config.tag_size) if config.tag_size else None
        self.classes: dict[str, ObjectClass] = {}
        self._claims: dict[int, list[ObjectClass]] = {}
        for each in [model, *others] if model else others:
            Tracker(each, config)  # a config that does not suit the model fails here, at start-up
            named = config.object_frame if each is model or len(others) + bool(model) == 1 else ""
            self._add(each, named, config.detector == "apriltag")
        self.default = self.classes[model.name] if model else None
        self.models = [
            *(found.model for found in self.classes.values()),
            *filter(None, [self._tag]),
        ]
        self.name = ", ".join(each.name for each in self.models)

    def _add(self, model: Model, frame: str, by_tags: bool) -> None:
        own = model.tree.root if isinstance(model, ArticulatedModel) else _plain(model.name)
        found = ObjectClass(model.name, model, frame or own, model.name * self._several)
        for other in self.classes.values():
            if (
                _plain(other.name).lower() == _plain(found.name).lower()
                or other.frame == found.frame
            ):
                raise DampError(
                    f"the models '{other.name}' and '{found.name}' share a name or a frame; "
                    "give each its own"
                )
        self.classes[found.name] = found
        unnamed = set() if self._several or model.board else set((model.ids // 4).tolist())
        for tag in model.tags or (unnamed if by_tags else ()):
            if by_tags and (owner := self._claimant(model.tag_family, tag)):
                raise DampError(
                    f"both '{owner.name}' and '{found.name}' have the tag {tag}; give each its "
                    "own, or its tag_family"
                )
            self._claims.setdefault(tag, []).append(found)

    def route_all(self, detections: Sequence[Detection]) -> tuple[Routed, list[Dropped]]:
        routed, unrouted = [], []
        for each in detections:
            try:
                routed.append(self._route(each))
            except Dropped as error:
                unrouted.append(error)
        return routed, unrouted

    def _route(self, detection: Detection) -> tuple[ObjectClass, Detection]:
        """Its class, and itself with only the detector's id as its instance."""
        if detection.tag is not None:
            return self._route_tag(detection, *detection.tag)
        if not self._several and self.default:
            return self.default, detection
        name, label = detection.category, detection.instance
        if not name:
            name, _, label = label.partition("/")
        if found := self.classes.get(name) or self._spelt_like(name):
            return found, detection._replace(instance=label)
        only = len(self.classes) == 1 and not (detection.category or "/" in detection.instance)
        if found := next(iter(self.classes.values())) if only else self.default:
            return found, detection
        if not self.classes:
            raise Dropped("unknown model", "keypoints came, but there are only tags; set 'model'")
        known = ", ".join(self.classes)
        if detection.category:
            raise Dropped(UNCLAIMED, f"the class '{name[:40]}' is none of {known}")
        raise Dropped("unknown model", f"start '{name[:40]}' with one of {known}, and a slash")

    def _route_tag(
        self, detection: Detection, family: str, tag: int
    ) -> tuple[ObjectClass, Detection]:
        if found := self._claimant(family, tag):
            return found, detection
        if self._tag:
            name = f"{_plain(family)}:{tag}"
            return ObjectClass(name, self._tag, name, name, True), detection._replace(
                ids=np.arange(4)
            )
        if self.default and not self._several and _same(self.default.model.tag_family, family):
            return self.default, detection  # which counts its ids as unknown
        raise Dropped(UNCLAIMED, f"no model has the tag {family}:{tag}; set tag_size to track it")

    def _claimant(self, family: str, tag: int) -> ObjectClass | None:
        classes = self._claims.get(tag, ())
        return next((found for found in classes if _same(found.model.tag_family, family)), None)

    def _spelt_like(self, name: str) -> ObjectClass | None:
        plain = _plain(name).lower()
        return next((k for k in self.classes.values() if _plain(k.name).lower() == plain), None)


def load_models(config: Config, description: str | None = None) -> ModelRegistry:
    """With nothing to track in the config, the model is the robot's description."""
    source = config.model or ("" if config.models or config.tag_size else DESCRIPTION)
    model = load_model(source, description=description) if source else None
    others = [load_model(each, description=description) for each in config.models]
    return ModelRegistry(config, model, others)


def _plain(name: str) -> str:
    return re.sub(r"\s", "_", name)


def _same(family: str, other: str) -> bool:
    """One that is not stated matches any. Parameters say 36h11 where messages say tag36h11."""
    names = {each.lower().removeprefix("tag") for each in (family, other)}
    return len(names) == 1 or "" in names
