"""Builds the kernel for pip. colcon uses CMakeLists.txt instead."""

import sys
from pathlib import Path

from pybind11.setup_helpers import ParallelCompile, Pybind11Extension
from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

SHIPPED = ("config", "msg", "resource")
BINDINGS = Path("src/python")

eigen = [Path(folder, "cmeel.prefix/include/eigen3") for folder in sys.path]
eigen = [str(path) for path in (*eigen, Path("/usr/include/eigen3")) if path.is_dir()]


def maths_units() -> list[str]:
    """Eigen is slow to compile, so the maths is built four files at a time, as CMake builds it."""
    sources = [path for path in sorted(Path("src").glob("*/*.cpp")) if path.parent != BINDINGS]
    lines = [f'#include "{path.parent.name}/{path.name}"\n' for path in sources]
    units = {Path(f"build/unit_{i}.cpp"): lines[i : i + 4] for i in range(0, len(lines), 4)}
    for unit, includes in units.items():
        unit.parent.mkdir(exist_ok=True)
        unit.write_text("".join(includes))
    return list(map(str, units))


class BuildKernel(build_ext):
    """The bindings gain little from more optimisation than -O1."""

    def build_extension(self, ext: Extension) -> None:
        ext.extra_objects = self.compiler.compile(
            maths_units(),
            self.build_temp,
            include_dirs=ext.include_dirs,
            extra_postargs=[*ext.extra_compile_args, "-O3"],
        )
        super().build_extension(ext)


ParallelCompile("DAMP_BUILD_JOBS", max=4).install()
setup(
    packages=find_packages(include=["damp_ros*"]) + [f"damp_ros.share.{name}" for name in SHIPPED],
    package_dir={f"damp_ros.share.{name}": name for name in SHIPPED},
    cmdclass={"build_ext": BuildKernel},
    ext_modules=[
        Pybind11Extension(
            "damp_ros._kernel",
            sorted(map(str, BINDINGS.glob("*.cpp"))),
            depends=sorted(map(str, Path("src").glob("*/*"))),
            include_dirs=["src", *eigen[:1]],
            cxx_std=17,
            extra_compile_args=["-O1", "-DNDEBUG", "-fno-math-errno"],
        )
    ],
)
