"""A short simulated bag, and the command that replays it."""

import json
from pathlib import Path

import pytest

from damp_ros.cli import main


@pytest.fixture(scope="module")
def bag(tmp_path_factory):
    path = tmp_path_factory.mktemp("bags") / "satellite"
    assert main(["simulate", "satellite", str(path), "--duration", "3"]) == 0
    return path


@pytest.fixture
def replay(damp_command, monkeypatch):
    """Replays into `out`, without drawing, and returns the metrics with what was printed."""
    monkeypatch.setattr("damp_ros.evaluation.report.figures", lambda *_: {})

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
