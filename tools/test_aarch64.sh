#!/usr/bin/env bash
# Cross-compiles the kernel for aarch64, and runs the tests that you name under qemu-user.
# It needs Debian 12 with g++-aarch64-linux-gnu and qemu-user, and changes no installed package.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$root/.run/aarch64
mkdir -p "$work"/{lists/partial,cache/archives/partial,system}
touch "$root/.run/COLCON_IGNORE" "$work/status"
cd "$work"

if [ ! -d site ]; then
  apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o "Dir::Cache=$work/cache"
    -o "Dir::State::lists=$work/lists" -o "Dir::State::status=$work/status")
  "${apt[@]}" update
  "${apt[@]}" install -y --download-only --no-install-recommends python3.11 libpython3.11-dev libstdc++6
  for package in cache/archives/*.deb; do dpkg -x "$package" system; done
  python3 -m pip install --quiet --target headers pybind11 "cmeel-eigen>=3.4,<4"
  python3 -m pip install --quiet --target site --only-binary :all: --python-version 3.11 \
    --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
    numpy scipy pyyaml pillow pytest trimesh opencv-contrib-python-headless rosbags matplotlib
fi

rm -rf site/damp_ros
cp -r "$root/damp_ros" site
mkdir site/damp_ros/share
cp -r "$root"/{config,msg,resource} site/damp_ros/share
for folder in "$root"/src/*/; do
  name=$(basename "$folder")
  if [ -z "$(find "$folder" -name '*.cpp')" ]; then continue; fi
  printf '#include "%s"\n' "$folder"*.cpp >"$name.cpp"
  if [ ! -e "$name.o" ] || [ -n "$(find "$root/src" -newer "$name.o")" ]; then
    aarch64-linux-gnu-g++ -c "$name.cpp" -std=c++17 -fPIC -fvisibility=hidden -DNDEBUG -fno-math-errno -Wno-psabi \
      "$([ "$name" = python ] && echo -O1 || echo -O3)" -I "$root/src" \
      -isystem system/usr/include/python3.11 -idirafter system/usr/include \
      -isystem headers/pybind11/include -isystem headers/cmeel.prefix/include/eigen3
  fi
done
aarch64-linux-gnu-g++ -shared ./*.o -o site/damp_ros/_kernel.so

tests=("${@/#/$root/}")
PYTHONPATH=$work/site DAMP_ROS=none qemu-aarch64 -L system system/usr/bin/python3.11 -m pytest -q "${tests[@]}"
