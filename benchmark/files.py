"""How long large meshes take to load, each in a process of its own."""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import trimesh

from benchmark.harness import Row, Rows

_LOAD = r"""
import re, sys, time
start = time.perf_counter()
import damp_ros
model = damp_ros.load_model(sys.argv[1])
loaded = time.perf_counter()
model.shell
peak = re.search(r"VmHWM:\s*(\d+)", open("/proc/self/status").read())[1]
print(loaded - start, time.perf_counter() - start, int(peak) / 1e3)
"""
_FORMATS = {
    "binary.stl": {},
    "binary.ply": {},
    "binary.glb": {},
    "text.obj": {},
    "text.dae": {},
    "text.ply": {"encoding": "ascii"},
    "text.stl": {"file_type": "stl_ascii"},
}


def meshes(effort: float) -> Rows:
    mesh = trimesh.creation.torus(0.3, 0.1, round(1000 * effort), 500)
    for name, options in _FORMATS.items():
        with TemporaryDirectory() as folder:
            mesh.export(path := Path(folder, name), **options)
            megabytes = path.stat().st_size / 1e6
            said = subprocess.check_output([sys.executable, "-W", "ignore", "-c", _LOAD, path])
        loaded, ready, peak = map(float, said.split())
        cells = {
            "Format": name.replace(".", " .").capitalize(),
            "Size": f"{megabytes:.0f} MB",
            "Loaded": f"{loaded:.1f} s",
        }
        cells |= {"With its search tree": f"{ready:.1f} s", "Peak memory": f"{peak:.0f} MB"}
        yield Row("meshes", cells, "loaded in 5 s, 1 GB", loaded <= 5 and peak <= 1000)


EXPERIMENTS = [meshes]
