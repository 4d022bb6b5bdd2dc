"""Robot descriptions as XML, with xacro expanded, and the packages that they refer to."""

import json
import os
import re
import sys
import time
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen, TimeoutExpired
from typing import Any
from xml.etree.ElementTree import Element

from damp_ros.exceptions import DampError, warn
from damp_ros.io import decoding, documents
from damp_ros.io.paths import at_home, is_file
from damp_ros.shutdown import on_exit

MOST_SECONDS, _MOST_BYTES = 20, 2**30
_KNOWN = {"link", "joint", "material", "transmission", "gazebo", "ros2_control", "sensor", "mujoco"}


class Packages:
    """A package is looked for as given, in the sourced workspaces, and above the description."""

    def __init__(self, description: Path, given: Mapping[str, str]) -> None:
        self._folder, self._given = description.parent, given
        self._above = list(description.resolve().parents)

    def folder(self, package: str) -> str:
        for root in self._roots(package):
            if is_file(root / "package.xml") or (os.path.isdir(root) and root.name == package):
                return str(root.resolve())
        if package in self._given:
            return str(at_home(self._given[package]).resolve())
        raise DampError(f"the package '{package}' was not found; add --package {package}=FOLDER")

    def file(self, name: str) -> Path | None:
        name = name.strip().replace("\\", "/")
        if found := re.fullmatch(r"(?:package|model)://([^/]*)/+(.*)", name):
            places = [root / found[2] for root in self._roots(found[1])]
            guesses = [root for root in self._above[:2] if is_file(root / found[2])]
            if guesses and not any(map(is_file, places)):
                warn(f"the package '{found[1]}' is taken to be {guesses[0]}; see --package")
                places = [guesses[0] / found[2]]
        else:
            places = [self._folder / name.removeprefix("file://")]
        return next((place.resolve() for place in places if is_file(place)), None)

    def _roots(self, package: str) -> Iterator[Path]:
        if package in self._given:
            yield at_home(self._given[package])
        for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
            yield Path(prefix, "share", package)
        for folder in self._above:
            yield folder / package
            manifest = folder / "package.xml"  # a checkout's folder may have another name
            if is_file(manifest) and f"<name>{package}</name>".encode() in manifest.read_bytes():
                yield folder


def read_robot(
    path: Path, packages: Packages, arguments: Mapping[str, str], text: str | None = None
) -> Element:
    text = decoding.read_text(path) if text is None else text
    robot = documents.parse_xml(text)
    if _holds_xacro(robot):
        robot = documents.parse_xml(_expanded(path, text, packages, arguments))
    for name in arguments.keys() - set(re.findall(r"""(?:\(arg |name=["'])\s*([\w-]+)""", text)):
        warn(f"it does not mention the xacro argument '{name}'")
    if robot.tag != "robot":
        raise DampError(f"its root is <{robot.tag}>, not <robot>; is it a URDF?")
    if others := sorted({part.tag for part in robot} - _KNOWN):
        warn(f"these elements are not used: {', '.join(others)}")
    return robot


def _holds_xacro(robot: Element) -> bool:
    """Some files do so despite their suffix. Plug-ins' settings may hold `$(` without it."""
    parts = [inner for part in robot if part.tag in ("link", "joint") for inner in part.iter()]
    return any(element.tag.startswith("xacro:") for element in robot.iter()) or any(
        "${" in value or "$(" in value for part in parts for value in part.attrib.values()
    )


def _expanded(path: Path, text: str, packages: Packages, arguments: Mapping[str, str]) -> str:
    """A xacro file is a program, so it runs in a process that can be limited and ended."""
    if find_spec("xacro") is None:
        raise ModuleNotFoundError(name="xacro")
    if "xmlns:xacro" not in text:
        text = text.replace("<robot", '<robot xmlns:xacro="http://www.ros.org/wiki/xacro"', 1)
    found, deadline = dict[str, str](), time.monotonic() + MOST_SECONDS
    while True:
        job = [sys.path, str(path.resolve()), documents.without_declaration(text), arguments, found]
        answer = _run([*job, MOST_SECONDS, _MOST_BYTES], deadline)
        if "package" not in answer:
            break
        found[answer["package"]] = packages.folder(answer["package"])
    if "error" in answer:
        cause = " ".join(answer["error"].split())[:400]
        remedy = "; give it with --arg NAME=VALUE" if "substitution argument" in cause else ""
        raise DampError(f"xacro cannot expand it: {cause}{remedy}")
    if remarks := " ".join(re.sub(r"\033\[\w+", "", answer["remarks"]).split()):
        warn(f"xacro says: {remarks[:400]}")
    return str(answer["urdf"])


def _run(job: list[object], deadline: float) -> dict[str, str]:
    command = [sys.executable, "-I", str(Path(__file__).with_name("xacro_process.py"))]
    pipes: dict[str, Any] = {"stdin": PIPE, "stdout": PIPE, "stderr": DEVNULL}
    with Popen(command, **pipes) as process, on_exit(process.kill):
        try:
            text = json.dumps(job, default=dict).encode()
            return dict(json.loads(process.communicate(text, deadline - time.monotonic())[0]))
        except (TimeoutExpired, ValueError):
            raise DampError(
                f"expanding it takes more than {MOST_SECONDS} s or {_MOST_BYTES >> 30} GB; look "
                "for a macro that calls itself, or expand it with 'xacro' and give the URDF"
            ) from None
