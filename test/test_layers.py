"""The source keeps to the layers of docs/architecture.md."""

import ast
import re

from support import ROOT

LAYERS = """exceptions extras shutdown io config config_files config_changes geometry solver model
tracking fiducials calibration pipeline simulation bags replay bag_calibration nodes commands cli"""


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
        private -= {"_exit"}  # of os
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
