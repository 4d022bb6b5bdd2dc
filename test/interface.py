"""Lists the public interface as lines of text, which test/released/interface.txt pins."""

import argparse
import inspect
import json
from dataclasses import fields
from enum import Enum

import numpy as np

import damp_ros as damp
from damp_ros.cli import make_parser


def library():
    camera, rows = damp.Camera(np.eye(3)), np.ones((4, 3))
    model, points = damp.load_model("satellite"), damp.Points(rows)
    samples = (
        *(camera, model, points, damp.Tracker(model), damp.Joints({}), damp.PointCloud(rows)),
        *(damp.load_model("arm"), damp.align([(points, points)])),
    )
    for name in damp.__all__:
        thing = getattr(damp, name)
        yield f"python {name}"
        if inspect.isclass(thing) and issubclass(thing, Enum):
            yield from (f"python {name}.{each.name} = {each.value!r}" for each in thing)
        elif not (inspect.isclass(thing) and issubclass(thing, Exception)):
            yield from _arguments(name, thing)
            own = [each for each in samples if type(each) is thing]
            yield from _members(name, thing, own) if inspect.isclass(thing) else ()
    for member in "joint_names", "limits":  # of a robot's model, whose class is not exported
        assert hasattr(damp.load_model("arm"), member)
        yield f"python robot.{member}"


def _members(name, kind, samples):
    members = {*dir(kind), *(key for each in samples for key in dir(each))}
    for member in sorted(each for each in members if not each.startswith("_")):
        yield f"python {name}.{member}"
        if inspect.isfunction(method := getattr(kind, member, None)):
            yield from _arguments(f"{name}.{member}", method)


def _arguments(name, function):
    for index, each in enumerate(inspect.signature(function).parameters.values()):
        place = f"{index}: " if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        star = "*" * (each.kind is each.VAR_POSITIONAL)
        default = "Config()" if isinstance(each.default, damp.Config) else repr(each.default)
        if each.name != "self" and name != "Config":
            yield f"python {name}({place}{star}{each.name}" + (
                ")" if each.default is each.empty else f"={default})"
            )


def parameters():
    for setting in fields(damp.Config):
        yield f"parameter {setting.name} = {setting.default!r}"
        allowed = setting.metadata["allowed"]
        if isinstance(setting.default, str):
            yield from (f"parameter {setting.name} may be {word}" for word in allowed)
        elif allowed:
            yield f"parameter {setting.name} runs from {allowed[0]:g} to {allowed[1]:g}"


def commands(parser=None, words="damp"):
    for action in (parser or make_parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from commands(inner, f"{words} {name}")
        elif not isinstance(action, argparse._HelpAction):
            for flag in action.option_strings or [action.dest.upper()]:
                yield f"command {words} {flag}"
                yield from (f"command {words} {flag} {word}" for word in action.choices or ())


def replay_results(folder):
    """The metrics and the columns that a replay has written into this folder."""
    yield from (f"result {key}" for key in json.loads((folder / "metrics.json").read_text()))
    for table in folder.glob("*.csv"):
        columns = table.read_text().partition("\n")[0].split(",")
        yield from (f"result {table.name} {i}: {name}" for i, name in enumerate(columns))
    yield from (f"result file {path.name}" for path in folder.iterdir())


def pinned(root, kind):
    lines = (root / "test/released/interface.txt").read_text().splitlines()
    return {line for line in lines if line.startswith(f"{kind} ")}
