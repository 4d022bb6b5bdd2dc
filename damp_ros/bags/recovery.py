"""Readable copies of recordings that were cut off. The originals are never changed."""

import bz2
import shutil
import sqlite3
import struct
import sys
from collections.abc import Iterator
from contextlib import closing, suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

import lz4.frame
from rosbags.rosbag1 import Writer

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_MCAP_MAGIC = b"\x89MCAP0\r\n"
_TABLES = {"schema", "metadata", "topics", "message_definitions", "messages"}
_HEADER, _FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 1, 2, 3, 4, 5, 6, 15


def unzstd(data: bytes) -> bytes:
    return bytes(zstd.ZstdDecompressor().decompress(data))


def unpacked(path: Path, folder: Path) -> Path:
    """As much of a .zstd file as can be decompressed."""
    with (
        path.open("rb") as source,
        (folder / path.stem).open("wb") as copy,
        suppress(EOFError, zstd.ZstdError),
    ):
        decompressor = zstd.ZstdDecompressor()
        while block := source.read(1 << 16):
            copy.write(decompressor.decompress(block))
    return folder / path.stem


def recovered(path: Path, folder: Path) -> Path:
    copy = folder / f"recovered_{path.name}"
    {".mcap": _mcap, ".db3": _sqlite, ".bag": _ros1}[path.suffix](path, copy)
    return copy


def _mcap_records(source: BinaryIO) -> Iterator[tuple[int, bytes]]:
    """Whole records up to the end of the data, with chunks opened."""
    while len(head := source.read(9)) == 9 and head[0] not in (0, _FOOTER, _DATA_END):
        size = struct.unpack("<Q", head[1:])[0]
        body = source.read(min(size, 1 << 31))
        if head[0] == _CHUNK and len(body) > 48:
            start = 32 + struct.unpack_from("<I", body, 28)[0]
            unpack = {b"zstd": unzstd, b"lz4": lz4.frame.LZ4FrameDecompressor().decompress}
            yield from _mcap_records(BytesIO(unpack.get(body[32:start], bytes)(body[start + 8 :])))
        elif len(body) == size and head[0] in (_HEADER, _SCHEMA, _CHANNEL, _MESSAGE):
            yield head[0], body


def _mcap(path: Path, copy: Path) -> None:
    with path.open("rb") as source, copy.open("wb") as output:
        output.write(source.read(len(_MCAP_MAGIC)))
        with suppress(zstd.ZstdError, RuntimeError):
            for kind, body in _mcap_records(source):
                output.write(struct.pack("<BQ", kind, len(body)) + body)
        for kind, size in ((_DATA_END, 4), (_FOOTER, 20)):  # all zeros: no checksum, no index
            output.write(struct.pack("<BQ", kind, size) + bytes(size))
        output.write(_MCAP_MAGIC)


def _sqlite(path: Path, copy: Path) -> None:
    """Pads the file to the length that it claims, and copies rows until a lost page is met."""
    padded = copy.with_suffix(".padded")
    shutil.copyfile(path, padded)
    with suppress(FileNotFoundError):
        shutil.copyfile(f"{path}-wal", f"{padded}-wal")
    with padded.open("r+b") as file:
        page_size, pages = struct.unpack(">16xH10xI", file.read(32))
        file.truncate(max(pages * (65536 if page_size == 1 else page_size), path.stat().st_size))
    with closing(sqlite3.connect(padded)) as source, closing(sqlite3.connect(copy)) as output:
        definitions = dict(
            source.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table'")
        )
        for table in definitions.keys() & _TABLES:
            output.execute(definitions[table])
            with suppress(sqlite3.DatabaseError):
                for row in source.execute(f"SELECT * FROM {table}"):
                    output.execute(f"INSERT INTO {table} VALUES ({', '.join('?' * len(row))})", row)
        output.commit()


def _ros1_fields(data: bytes) -> dict[str, bytes]:
    fields, source = {}, BytesIO(data)
    while size := source.read(4):
        name, _, value = source.read(int.from_bytes(size, "little")).partition(b"=")
        fields[name.decode("ascii", "replace")] = value
    return fields


def _ros1_records(source: BinaryIO) -> Iterator[tuple[dict[str, bytes], bytes]]:
    while head := source.read(int.from_bytes(source.read(4), "little")):
        fields, size = _ros1_fields(head), int.from_bytes(source.read(4), "little")
        chunk = fields.get("op") == b"\x05"
        body = source.read(size or (-1 if chunk else 0))  # an unclosed chunk has no size
        if chunk:
            unpack = {
                b"bz2": bz2.BZ2Decompressor().decompress,
                b"lz4": lz4.frame.LZ4FrameDecompressor().decompress,
            }
            yield from _ros1_records(
                BytesIO(unpack.get(fields.get("compression", b""), bytes)(body))
            )
        elif size and len(body) == size:
            yield fields, body


def _ros1(path: Path, copy: Path) -> None:
    with path.open("rb") as source, Writer(copy) as writer:
        source.readline()
        connections = {}
        for fields, body in _ros1_records(source):
            if fields.get("op") == b"\x07" and fields["conn"] not in connections:
                about = {name: value.decode() for name, value in _ros1_fields(body).items()}
                connections[fields["conn"]] = writer.add_connection(
                    fields["topic"].decode(),
                    about["type"].replace("/", "/msg/"),
                    msgdef=about["message_definition"],
                    md5sum=about["md5sum"],
                    callerid=fields["conn"].hex(),
                )
            elif fields.get("op") == b"\x02":
                seconds, nanoseconds = struct.unpack("<II", fields["time"])
                writer.write(connections[fields["conn"]], seconds * 10**9 + nanoseconds, body)
