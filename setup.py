"""Builds the kernel for pip. colcon uses CMakeLists.txt instead."""

import sys
from pathlib import Path

from pybind11.setup_helpers import ParallelCompile, Pybind11Extension
from setuptools import find_packages, setup

SHIPPED = ("config", "msg", "resource")

eigen = [Path(folder, "cmeel.prefix/include/eigen3") for folder in sys.path]
eigen = [str(path) for path in (*eigen, Path("/usr/include/eigen3")) if path.is_dir()]

ParallelCompile("DAMP_BUILD_JOBS", max=4).install()
setup(
    packages=find_packages(include=["damp_ros*"]) + [f"damp_ros.share.{name}" for name in SHIPPED],
    package_dir={f"damp_ros.share.{name}": name for name in SHIPPED},
    ext_modules=[
        Pybind11Extension(
            "damp_ros._kernel",
            sorted(map(str, Path("src").glob("*.cpp"))),
            depends=sorted(map(str, Path("src").glob("*.hpp"))),
            include_dirs=eigen[:1],
            cxx_std=17,
            extra_compile_args=["-O3", "-DNDEBUG", "-fno-math-errno"],
        )
    ],
)
