#!/usr/bin/env bash
# Runs the tests that need no ROS on a kernel with GCC's sanitizers and Eigen's own checks.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$root/.run/sanitized
mkdir -p "$work/damp_ros"
touch "$root/.run/COLCON_IGNORE" "$work/damp_ros/__init__.py"
python3 -m venv "$work/venv"
export PATH=$work/venv/bin:$PATH
pip install --quiet -r "$root/requirements/build.txt"

cd "$work"
rm -f ./*.o
flags="-std=c++17 -O1 -g1 -fPIC -fsanitize=address,undefined -fno-sanitize-recover=all"
headers="-I$root/src $(python -m pybind11 --includes) -I$(echo venv/lib/*/site-packages/cmeel.prefix/include/eigen3)"
# shellcheck disable=SC2086
(cd "$root/src" && ls ./*/*.cpp) | xargs -P2 -I{} sh -c "g++ $flags $headers -c $root/src/{} -o \$(echo {} | tr ./ __).o"
# shellcheck disable=SC2086
g++ $flags -shared ./*.o -o damp_ros/_kernel.so

cd "$root"  # Python itself is not instrumented, and does not free everything at exit
LD_PRELOAD="$(g++ -print-file-name=libasan.so) $(g++ -print-file-name=libstdc++.so)" \
  ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=$root:$work DAMP_ROS=none python -m pytest -q --capture=sys "$@"
