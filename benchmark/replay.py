"""Bag replay: its speed, and its memory as the bag grows."""

from __future__ import annotations

import json
import re
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmark.harness import Row, Rows

DAMP = [sys.executable, "-m", "damp_ros.cli"]
_MEASURED = "from damp_ros.cli import main; main(); print(open('/proc/self/status').read())"


def _replay(folder: Path, seconds: float) -> tuple[int, float, float, float]:
    """Frames, their rate in the loop and over the whole command, and the peak megabytes."""
    bag, out = folder / f"bag{seconds:.0f}", folder / f"out{seconds:.0f}"
    subprocess.run(
        [*DAMP, "simulate", "satellite", str(bag), f"--duration={seconds}"],
        check=True,
        capture_output=True,
    )
    start = time.perf_counter()
    arguments = ["replay", str(bag), "--model=satellite", "--truth=/truth", f"--out={out}"]
    printed = subprocess.run(
        [sys.executable, "-c", _MEASURED, *arguments], check=True, capture_output=True
    )
    peak = int(re.findall(rb"VmHWM:\s*(\d+)", printed.stdout)[0]) / 1e3
    metrics = json.loads((out / "metrics.json").read_text())
    return (
        metrics["frames"],
        metrics["frames_per_second"],
        metrics["frames"] / (time.perf_counter() - start),
        peak,
    )


def keypoint_bag(effort: float) -> Rows:
    with TemporaryDirectory() as folder:
        short, long = (_replay(Path(folder), seconds * effort) for seconds in (200, 2000))
    for frames, in_loop, overall, peak in short, long:
        cells = {"Frames": f"{frames:,}", "Frames a second": f"{in_loop:,.0f}"}
        cells |= {"With start-up and report": f"{overall:,.0f}", "Peak memory": f"{peak:.0f} MB"}
        yield Row("replay", cells, "flat memory", peak < 1.25 * short[3])


EXPERIMENTS = [keypoint_bag]
