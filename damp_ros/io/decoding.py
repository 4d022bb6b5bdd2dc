"""A file's bytes as text or arrays, however it was saved."""

import codecs
import os
import re
import warnings
import zipfile
from pathlib import Path

import numpy as np

from damp_ros.exceptions import DampError
from damp_ros.io.paths import PathLike

_MAX_TEXT = 2**29


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if 0 in data[:2] and data[:2] != b"\0\0":
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: PathLike) -> str:
    """Decodes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or what XML declares."""
    if os.path.getsize(path) > _MAX_TEXT:
        raise DampError(f"it is larger than {_MAX_TEXT >> 20} MB; split it")
    data = Path(path).read_bytes()
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        declared = re.match(
            rb"<\?xml[^>]*encoding=.(?i:(iso-8859-1|windows-1252|latin-?1))\b", data
        )
        if not declared:
            line = data.count(b"\n", 0, error.start) + 1
            raise DampError(f"line {line} is not Unicode text; save the file as UTF-8") from None
        text = data.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def loose_text(path: Path) -> bytes:
    """Text in which only ASCII matters, so that names may be in any encoding."""
    data = path.read_bytes()
    if (encoding := _encoding(data)) != "utf-8-sig":
        data = data.decode(encoding, "replace").encode()
    data = data.removeprefix(codecs.BOM_UTF8).translate(None, b"\0\x1a")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def floats(text: bytes, count: int | None = None) -> np.ndarray:
    """Millions of numbers that spaces part."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", DeprecationWarning)  # how NumPy 1 reports other words
        try:
            values = np.fromstring(text, sep=" ") if text.strip() else np.empty(0)
        except (ValueError, DeprecationWarning):
            values = None
    if values is None or count not in (None, len(values)):
        raise DampError("it is cut off or damaged: numbers are missing, or have decimal commas")
    return values


def read_arrays(path: Path, most_bytes: int = 2**30) -> dict[str, np.ndarray]:
    """The arrays of an .npz file, or that of an .npy file as `shapes`."""
    path.stat()  # a missing file is reported as that
    try:
        if not zipfile.is_zipfile(path):
            return {"shapes": np.array(np.load(path, mmap_mode="r"))}
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
        if size <= most_bytes:
            with np.load(path) as arrays:
                return {name: np.asarray(array) for name, array in arrays.items()}
    except Exception as error:  # NumPy raises whatever a damaged file leads it to
        raise DampError(f"it is damaged ({error}); save plain arrays with numpy") from None
    raise DampError(f"it unpacks to more than {most_bytes >> 20} MB; make it smaller")
