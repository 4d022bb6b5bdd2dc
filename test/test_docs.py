"""The manual's examples run, and its tables match the code."""

import os
import re
import subprocess
import sys
from dataclasses import fields

import pytest

import damp_ros as damp
from damp_ros.tracking.unknowns.setup_file import read_setup
from support import ROOT, blocks

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def parameter_rows():
    for setting in fields(damp.Config):
        default, allowed = setting.default, setting.metadata["allowed"]
        text = (
            str(list(default) if isinstance(default, tuple) else default).replace("'", "").lower()
        )
        limits = (
            ", ".join(allowed)
            if isinstance(default, str)
            else " to ".join(f"{a:g}" for a in allowed)
        )
        yield f"| `{setting.name}` | {text} | {limits} | {setting.metadata['description']} |"


def test_the_parameter_table_equals_the_code():
    table = (
        (ROOT / "docs/ros.md").read_text().partition("| Parameter |")[2].strip().splitlines()[2:]
    )
    assert table == list(parameter_rows())


def test_the_library_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scope = {}
    exec("\n".join(blocks("library.md", "python")), scope)
    assert scope["result"].energy < 1e-12
    assert all(name in (ROOT / "docs/library.md").read_text() for name in damp.__all__)


@pytest.mark.parametrize(
    "page",
    [
        "your-object.md",
        "models.md",
        "replay.md",
        "robots.md",
        "walkthroughs.md",
        "calibration.md",
        "images.md",
    ],
)
def test_the_models_load_and_the_commands_succeed(tmp_path, page):
    for text in blocks(page, "yaml"):
        (path := tmp_path / ("board.yaml" if "board:" in text else "crate.yaml")).write_text(text)
        assert (
            read_setup(path).sensors if "sensors:" in text else len(damp.load_model(path).keypoints)
        )
    script = 'python() { "$PYTHON" "$@"; }; damp() { python -m damp_ros.cli "$@"; }\n'
    script += "\n".join(blocks(page, "bash"))
    source = [str(ROOT)] if damp.__file__.startswith(str(ROOT / "damp_ros")) else []
    paths = os.pathsep.join([*source, *filter(None, [os.environ.get("PYTHONPATH")])])
    environment = os.environ | {"PYTHON": sys.executable, "PYTHONPATH": paths}
    result = subprocess.run(
        ["bash", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0 and result.stdout, result.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_tables_of_figures_are_the_kept_results(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmark import manual, results

    for page in manual.PAGES:
        assert manual.filled(page) == page.read_text(), "run ./run bench --docs"
    shown = re.findall(r"<!-- table: (\w+)", (ROOT / "docs/benchmarks.md").read_text())
    assert sorted(shown) == sorted(results.load())
