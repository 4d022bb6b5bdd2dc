"""Which CameraInfo topic belongs to which topic of pixels."""

import re
from collections.abc import Sequence


def by_name(topics: Sequence[str], infos: Sequence[str]) -> dict[str, str]:
    """Pairs each topic with the one whose name shares the most words with it, if only one does."""
    pairs = {}
    for topic in topics:
        shared = [len(_words(topic) & _words(info)) for info in infos]
        if shared.count(max(shared, default=0)) == 1:
            pairs[topic] = infos[shared.index(max(shared))]
    return pairs


def pair(topics: Sequence[str], infos: Sequence[str]) -> dict[str, str]:
    """By name, or else in order if the lists are equally long. Some may stay unpaired."""
    pairs = by_name(topics, infos)
    if len(topics) == len(infos) != len(set(pairs.values())):
        return dict(zip(topics, infos, strict=True))
    return pairs


def _words(topic: str) -> set[str]:
    """The parts between slashes, and their words, but for those that every CameraInfo has."""
    name = topic.lower()
    return {*name.split("/"), *re.split("[/_]", name)} - {"", "camera", "info"}
