import json
import os
import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from damp_ros.cli import main

# Before any rclpy.init, in this process and its children: loopback only, in a private domain.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(30 + os.getpid() % 70)
os.environ.pop("ROS_STATIC_PEERS", None)
os.environ.pop("ROS_DISCOVERY_SERVER", None)
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"

# Node tests never skip: they run, or ./run has said that this platform has no ROS.
collect_ignore = ["nodes"] if os.environ.get("DAMP_ROS") == "none" else []


def _skip_without_extras(report):
    """rosdep cannot supply the bag and mesh packages, so `colcon test` may run without them."""
    missing = re.search(
        r"No module named '(rosbags|trimesh)|(rosbags|trimesh) is missing", report.longreprtext
    )
    if report.failed and missing and not find_spec(name := missing[1] or missing[2]):
        report.outcome, report.longrepr = "skipped", (report.nodeid, 0, f"{name} is missing")


@pytest.hookimpl(hookwrapper=True)
def pytest_make_collect_report():
    _skip_without_extras((yield).get_result())


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    _skip_without_extras((yield).get_result())


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=range(8))
def seeded(request):
    """Makes a test a property test: it runs once for each of several seeds."""
    return np.random.default_rng(request.param)


@pytest.fixture
def new(tmp_path):
    """Makes blank messages of the kind that bags hold."""
    from damp_ros.bags.writer import BagWriter

    return BagWriter(tmp_path / "unused").new


@pytest.fixture
def damp_command(capsys, tmp_path, monkeypatch):
    """Runs `damp` in a scratch folder, checks its exit status and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        code = main([str(argument) for argument in arguments])
        text = "".join(capsys.readouterr())
        assert code == status, text
        return text

    return call


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    """A short simulated bag."""
    path = tmp_path_factory.mktemp("bags") / "satellite"
    assert main(["simulate", "satellite", str(path), "--duration", "3"]) == 0
    return path


@pytest.fixture
def replay(damp_command, monkeypatch):
    """Replays into `out`, without drawing, and returns the metrics with what was printed."""
    monkeypatch.setattr("damp_ros.replay.run._Observers.plots", lambda *_: [])

    def run(bag, *options, status=0):
        text = damp_command(
            "replay",
            bag,
            "--model",
            "satellite",
            "--out",
            "out",
            "--overwrite",
            *options,
            status=status,
        )
        path = Path("out/metrics.json")
        return (json.loads(path.read_text()) if path.exists() else {}) | {"text": text}

    return run
