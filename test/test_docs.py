"""The manual's examples run, and its tables match the code."""

import ast
import os
import re
import subprocess
import sys
from dataclasses import fields

import pytest

import damp_ros as damp
from support import ROOT, blocks

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = """errors files decoding names documents units extras tables headers config parameters
geometry solver model tracking pipeline simulation evaluation nodes commands cli"""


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
    "page", ["your-object.md", "models.md", "replay.md", "robots.md", "walkthroughs.md"]
)
def test_the_models_load_and_the_commands_succeed(tmp_path, page):
    for text in blocks(page, "yaml"):
        (tmp_path / "crate.yaml").write_text(text)
        assert len(damp.load_model(tmp_path / "crate.yaml").keypoints)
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
            assert anchor in [
                h.lower().replace(" ", "-") for h in re.findall(r"^#+ (.*)", path.read_text(), re.M)
            ]


def test_no_underscore_name_crosses_a_folder():
    for folder in {path.parent for path in (ROOT / "damp_ros").rglob("*.py")}:
        trees = [ast.parse(path.read_text()) for path in folder.glob("*.py")]
        nodes = [node for tree in trees for node in ast.walk(tree)]
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        own |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        used = {a.attr for a in attributes if getattr(a.value, "id", "") != "self"}
        used |= {node.name for node in nodes if isinstance(node, ast.alias)}
        private = {name for name in used - own if re.match("_[a-zA-Z]", name)}
        assert private <= {"_kernel", "_replace", "_asdict", "_fields", "_parameter_overrides"}, (
            folder
        )  # NamedTuple's, rclpy's


def test_imports_point_up_the_architecture_table():
    layers = LAYERS.split()
    for path in (ROOT / "damp_ros").rglob("[!_]*.py"):
        layer = path.relative_to(ROOT / "damp_ros").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                package, _, rest = (getattr(node, "module", None) or node.names[0].name).partition(
                    "."
                )
                assert package != "rclpy" or layer == "nodes", path
                if package == "damp_ros" and (used := rest.partition(".")[0]) in layers:
                    assert layers.index(used) <= layers.index(layer), path
