"""Commands that are cut short by a signal or a full disk."""

import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from damp_ros.io.atomic import replacing

DAMP = [sys.executable, "-m", "damp_ros.cli"]


def contents(folder):
    return {path: path.is_dir() or path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    "words",
    [
        "model import big.npz -o part.yaml",
        "model show satellite -o part.png",
        "simulate satellite bag --storage sqlite3 --duration 2",
        "replay BAG BAG --model satellite -o out --jobs 2",
    ],
)
def test_a_full_disk_is_one_line_and_spoils_nothing(tmp_path, bag, rng, words):
    np.savez(tmp_path / "big.npz", vertices=rng.random((3000, 3)), faces=np.arange(3000))
    for name in "part.yaml", "part.surface0.npz", "part.png", "bag/metadata.yaml", "out/poses.tum":
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("earlier")
    before = contents(tmp_path)
    done = subprocess.run(
        [*DAMP, *words.replace("BAG", str(bag)).split(), "--overwrite"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"},  # or Python leaves cut-off caches
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000)),
    )
    assert done.returncode == 2 and contents(tmp_path) == before
    [line] = done.stderr.splitlines()
    assert line.startswith("error: there is no space left")


@pytest.mark.parametrize(("count", "page"), [(1, "report.html"), (2, "overview.html")])
def test_a_reader_that_leaves_early_costs_no_results(tmp_path, bag, count, page):
    command = [*DAMP, "replay", *[bag] * count, "--model", "satellite", "-o", "out", "--jobs", "1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    environment = os.environ | {"PYTHONUNBUFFERED": "1"}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes) as child:
        child.stdout.close()
        said = child.stderr.read()
    assert (tmp_path / "out" / page).exists() and (child.returncode, said) == (141, b"")


def test_sigterm_ends_a_comparison_with_its_workers(tmp_path, bag):
    command = [*DAMP, "replay", *[bag] * 9, "--model", "satellite", "-o", "out", "--jobs", "2"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen(command, cwd=tmp_path, env=environment, stderr=subprocess.PIPE) as child:
        while not list(tmp_path.glob(".damp_*/*/out/*/frames.csv")):
            assert child.poll() is None
            time.sleep(0.02)
        child.terminate()
        said = child.communicate(timeout=10)[1]  # a worker would hold the pipe open
    assert (child.returncode, said, contents(tmp_path)) == (143, b"", {})


def test_a_signal_ends_a_long_step_in_compiled_code(tmp_path):
    code = """
import hashlib, pathlib
from damp_ros.shutdown import ending_on_signals, scratch_folder
with ending_on_signals(print, None), scratch_folder(pathlib.Path()):
    print(flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)
"""
    child = subprocess.Popen([sys.executable, "-c", code], cwd=tmp_path, stdout=subprocess.PIPE)
    try:
        child.stdout.readline()
        child.send_signal(signal.SIGINT)
        assert child.wait(10) == 130 and not contents(tmp_path)
    finally:
        child.kill()
        child.communicate()


def test_a_replaced_file_keeps_its_mode_and_its_link(tmp_path):
    (file := tmp_path / "file").touch(0o750)
    (link := Path(tmp_path, "link")).symlink_to(file)
    with replacing(link) as draft:
        draft.write_text("new")
    assert link.is_symlink() and (file.read_text(), file.stat().st_mode & 0o777) == ("new", 0o750)
