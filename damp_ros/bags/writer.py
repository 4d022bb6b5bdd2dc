"""Writes bags without ROS."""

from __future__ import annotations

from array import array
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from damp_ros.bags.message_definitions import register
from damp_ros.io.paths import shipped

_NAMED, _FIXED, _SEQUENCE = 2, 3, 4  # the kinds of field in rosbags' definitions


def make_typestore(base: Any = Stores.ROS2_JAZZY) -> Any:
    """The standard types, and ours."""
    store = get_typestore(base)
    for path in sorted(shipped("msg").glob("*.msg")):
        store.register(get_types_from_msg(path.read_text(), f"damp_ros/msg/{path.stem}"))
    return store


class BagWriter:
    """Writes a rosbag2 folder. `new` makes blank messages that are filled like rclpy's."""

    def __init__(self, path: Path, storage: str = "mcap") -> None:
        self._store = make_typestore()
        self._writer = Writer(path, version=8, storage_plugin=StoragePlugin[storage.upper()])
        self._connections: dict[str, Any] = {}

    def __enter__(self) -> BagWriter:
        self._writer.open()
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()

    def new(self, name: str) -> Any:
        register(self._store, name)
        return self._store.types[name](
            **{field: self._blank(*kind) for field, kind in self._fields(name)}
        )

    def write(self, topic: str, stamp: int, message: Any) -> None:
        name = message.__msgtype__
        if topic not in self._connections:
            full = "/" + topic.lstrip("/")
            self._connections[topic] = self._writer.add_connection(
                full, name, typestore=self._store
            )
        for field, _ in self._fields(name):
            if isinstance(value := getattr(message, field), array):
                setattr(message, field, np.asarray(value))
        self._writer.write(
            self._connections[topic], max(stamp, 0), self._store.serialize_cdr(message, name)
        )

    def _fields(self, name: str) -> Iterable[tuple[str, Any]]:
        return self._store.fielddefs[name][1]

    def _blank(self, kind: int, detail: Any) -> Any:
        if kind == _NAMED:
            return self.new(detail)
        if kind not in (_FIXED, _SEQUENCE):
            return "" if detail[0] == "string" else 0
        (item_kind, item), length = detail
        if item_kind == _NAMED or item[0] == "string":
            return []
        return np.zeros(length if kind == _FIXED else 0, item[0])
