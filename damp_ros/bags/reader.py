"""A recording of any kind as one stream of messages."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import MessageDefinitionFormat
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from damp_ros.bags import message_definitions, recovery
from damp_ros.bags.schemas import passing_over_unknown_schemas
from damp_ros.bags.writer import make_typestore
from damp_ros.exceptions import DampError
from damp_ros.io.atomic import is_out_of_room, writing
from damp_ros.io.names import natural_order
from damp_ros.shutdown import scratch_folder

_SUFFIXES = (".mcap", ".db3", ".bag", ".zstd")


class Record(NamedTuple):
    topic: str
    time: int  # of recording, in nanoseconds
    data: bytes


class Bag(ExitStack):
    """Use it in a `with` block. `problems` says what had to be worked around.

    A rosbag2 folder is read file by file, so a lost metadata.yaml or one bad file costs no more.
    """

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.problems: list[str] = []
        self.damaged = False  # whether any of those may have cost a message
        self.types: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        self._folder = self.enter_context(scratch_folder())
        self._stores: dict[str, Any] = {}
        try:
            with writing(self._folder.parent), passing_over_unknown_schemas():
                opened = [self._open(file) for file in self._files(path)]
        except BaseException:
            self.close()
            raise
        self._readers = [reader for reader in opened if reader is not None]
        if not self._readers:
            self.close()
            raise DampError(f"{path} cannot be read: {'; '.join(self.problems)}")
        self.ros1 = isinstance(self._readers[0], rosbag1.Reader)
        for reader in self._readers:
            for connection in reader.connections:
                self.types[connection.topic] = connection.msgtype
                self.counts[connection.topic] += connection.msgcount

    @cached_property
    def duration(self) -> int:
        """In nanoseconds of recording."""
        return int(sum(max(reader.duration, 0) for reader in self._readers))

    def contents(self) -> str:
        return "".join(
            f"\n  {t} ({self.types[t]}, {self.counts[t]} messages)" for t in sorted(self.types)
        )

    def records(self, topics: Collection[str]) -> Iterator[Record]:
        """The messages on some topics, in the order of recording."""
        for reader in self._readers:
            connections = [c for c in reader.connections if c.topic in topics]
            try:
                for connection, time, data in reader.messages(connections) if connections else ():
                    if not self.ros1 and data[:4] == recovery.ZSTD_MAGIC:
                        data = recovery.unzstd(data)
                    yield Record(connection.topic, time, data)
            except Exception as error:  # the readers raise whatever a damaged file leads them to
                self._note(f"{reader.path.name} is damaged ({error}), and was read up to there")

    def decode(self, record: Record) -> Any:
        name = self.types[record.topic]
        store = self._stores.get(name) or self._store_for(name)
        try:
            return (store.deserialize_ros1 if self.ros1 else store.deserialize_cdr)(
                record.data, name
            )
        except Exception as error:  # as above
            raise DampError(
                f"a message on {record.topic} cannot be decoded as {name} ({error})"
            ) from None

    def as_cdr(self, record: Record) -> bytes:
        """The message as ROS 2 sends it."""
        if not self.ros1:
            return bytes(record.data)
        self._stores[""] = store = self._stores.get("") or make_typestore()
        return bytes(store.ros1_to_cdr(record.data, self.types[record.topic]))

    def _note(self, problem: str) -> None:
        self.damaged = True
        if problem not in self.problems:
            self.problems.append(problem)

    def _files(self, path: Path) -> list[Path]:
        path = path.parent if path.name == "metadata.yaml" else path
        if not path.is_dir():
            if not path.is_file() or path.suffix not in _SUFFIXES:
                raise DampError(
                    f"{path} is not a bag; give a rosbag2 folder, or an .mcap, .db3 or .bag file"
                )
            return [path]
        found = [
            f
            for f in path.iterdir()
            if f.suffix in _SUFFIXES and not f.with_name(f"{f.name}.zstd").exists()
        ]
        metadata = path / "metadata.yaml"
        if metadata.is_file():
            listed = set(
                re.findall(
                    r"[^\s/\"']+\.(?:mcap|db3)(?:\.zstd)?", metadata.read_text(errors="replace")
                )
            )
            if absent := [
                n
                for n in sorted(listed)
                if not any(
                    f.name.removesuffix(".zstd").endswith(n.removesuffix(".zstd")) for f in found
                )
            ]:
                self._note(f"metadata.yaml lists {', '.join(absent)}, which is missing")
            found = [f for f in found if any(f.name.endswith(name) for name in listed)] or found
        elif found:
            self.problems.append(
                "metadata.yaml is missing, so the files were read directly; "
                "'ros2 bag reindex' restores it"
            )
        if not found:
            raise DampError(f"{path} holds no .mcap, .db3 or .bag file; give the bag's own folder")
        return sorted(found, key=lambda file: natural_order(file.name))

    def _open(self, file: Path) -> Any:
        file = recovery.unpacked(file, self._folder) if file.suffix == ".zstd" else file
        kind = rosbag1.Reader if file.suffix == ".bag" else rosbag2.Reader
        try:
            log = Path(f"{file}-wal")
            if log.is_file() and log.stat().st_size:
                raise DampError("its recorder did not close it")
            return self.enter_context(kind(file))
        except Exception as error:  # as above
            try:
                reader = self.enter_context(kind(recovery.recovered(file, self._folder)))
            except Exception as second:
                if is_out_of_room(second):
                    raise
                self._note(f"{file.name} is damaged or not a recording ({error})")
                return None
            self._note(
                f"{file.name} was cut off or damaged; the {reader.message_count} "
                "messages before that were read"
            )
            return reader

    def _store_for(self, name: str) -> Any:
        """The bag's own definition of a type, or else the one that is known or installed."""
        own = [c.msgdef for r in self._readers for c in r.connections if c.msgtype == name]
        given = next((d for d in own if d.format != MessageDefinitionFormat.NONE and d.data), None)
        store = make_typestore() if given is None else get_typestore(Stores.EMPTY)
        if given is None:
            message_definitions.register(store, name)
        elif given.format == MessageDefinitionFormat.MSG:
            store.register(get_types_from_msg(given.data, name))
        else:
            parts = filter(str.strip, re.split(r"={80}\nIDL: .*\n", given.data))
            store.register({k: v for part in parts for k, v in get_types_from_idl(part).items()})
        self._stores[name] = store
        return store
