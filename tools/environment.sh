# Sourced by ./run: finds or installs ROS 2, builds the package, and enters the result.
# DAMP_ROS chooses the source of ROS: sourced, wheels or none. PYTHON chooses the interpreter.

say() { echo "run: $*" >&2; }
fail() { say "$*"; exit 1; }

# Runs a slow step with its output in a log, which is shown if the step fails.
step() {
  say "$1"
  "${@:2}" >"$work/step.log" 2>&1 || { tail -n 40 "$work/step.log" >&2; fail "failed; see $work/step.log"; }
}

# Runs a command unless it has already succeeded with the same fingerprint.
once() {
  [ "$(cat "$work/$1.done" 2>/dev/null)" = "$2" ] && return
  rm -f "$work/$1.done"
  "${@:3}"
  echo "$2" >"$work/$1.done"
}

fingerprint() { (cd "$root" && find "$@" -type f ! -name '*.pyc' -exec cksum {} + | sort | cksum); }

check_prerequisites() {
  command -v "$python" >/dev/null || fail "$python is missing; install Python 3.10 or later"
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' ||
    fail "$python is older than 3.10; set PYTHON to a newer interpreter"
  "$python" -c 'import ensurepip' 2>/dev/null || fail "Python's venv module is missing; install python3-venv"
  "$python" -c 'import os, sys, sysconfig as s; sys.exit(not os.path.exists(s.get_path("include") + "/Python.h"))' ||
    fail "Python's headers are missing; install python3-dev"
  command -v "${CXX:-c++}" >/dev/null || fail "a C++ compiler is missing; install g++ or clang"
  [ "$DAMP_ROS" = none ] && return
  command -v cmake >/dev/null || fail "CMake is missing; install cmake"
  [ "$DAMP_ROS" = wheels ] || "$python" -c 'import colcon_ros' 2>/dev/null ||
    fail "colcon is missing; install python3-colcon-common-extensions"
  command -v make >/dev/null || fail "make is missing; install make"
}

source_of_ros() {
  if [ -n "${ROS_DISTRO:-}" ] && "$python" -c 'import rclpy' 2>/dev/null; then
    echo sourced
  elif "$python" -c '
import platform, sys
libc, version = platform.libc_ver()
recent = libc == "glibc" and tuple(map(int, version.split(".")[:2])) >= (2, 28)
sys.exit(not (recent and platform.machine() == "x86_64" and sys.version_info < (3, 15)))' 2>/dev/null; then
    echo wheels
  else
    echo none
  fi
}

make_venv() {
  check_prerequisites
  rm -rf "$work/venv" "$work/build" "$work/install" "$work"/*.done
  local options=() lists=(-r "$root/requirements/build.txt")
  [ "$DAMP_ROS" = sourced ] && options=(--system-site-packages)
  [ "$DAMP_ROS" = wheels ] && lists+=(-r "$wheels")
  "$python" -m venv ${options[@]+"${options[@]}"} "$work/venv"
  step "installing Python packages (once)" pip_install "${lists[@]}"
  if [ "$DAMP_ROS" = wheels ]; then
    # These files name include folders of the machine that built the wheels.
    sed -i 's/INTERFACE_INCLUDE_DIRECTORIES ".*"/INTERFACE_INCLUDE_DIRECTORIES ""/' \
      "$work"/venv/share/*/cmake/*generator_pyExport.cmake
  fi
}

pip_install() {
  local pins=()
  if [ "$DAMP_ROS" = sourced ]; then  # ROS's messages were compiled against the system's NumPy
    "$python" -c 'import numpy; print("numpy==" + numpy.__version__)' >"$work/pins.txt"
    pins=(-c "$work/pins.txt")
  fi
  "$work/venv/bin/python" -m pip install ${pins[@]+"${pins[@]}"} "$@"
}

build() {
  check_prerequisites
  if [ "$DAMP_ROS" = none ]; then
    step "building the library (a few minutes the first time)" pip_install --no-deps --force-reinstall "$root"
    return
  fi
  local packages=("$root")
  [ "$DAMP_ROS" = wheels ] && packages+=("$root"/tools/{tf2,vision}_msgs)
  step "building with colcon (a few minutes the first time)" \
    python -m colcon --log-base "$work/log" build --paths "${packages[@]}" --merge-install \
    --build-base "$work/build" --install-base "$work/install" --event-handlers console_direct+ \
    --cmake-args "-DPython3_EXECUTABLE=$work/venv/bin/python" --no-warn-unused-cli
}

prepare() {
  python=${PYTHON:-python3}
  wheels=${DAMP_WHEELS:-$root/requirements/ros-jazzy.txt}
  export DAMP_ROS=${DAMP_ROS:-$(source_of_ros)}
  case $DAMP_ROS in
    sourced | wheels) ;;
    none) say "no ROS 2 is sourced, and its wheels need Linux x86-64: running only what needs no ROS" ;;
    *) fail "DAMP_ROS is '$DAMP_ROS'; use sourced, wheels or none" ;;
  esac
  work=$root/.run/$DAMP_ROS
  mkdir -p "$work"
  touch "$root/.run/COLCON_IGNORE"
  exec 9>"$work/lock"
  if command -v flock >/dev/null; then flock 9; fi

  once venv "$root ${PYTHON:-} $(cat "$root/requirements/build.txt" "$wheels" | cksum)" make_venv
  case $1 in
    test | lint | bench)
      local list=requirements/${1/bench/benchmark}.txt
      once "$1" "$(fingerprint requirements)" step "installing $list (once)" pip_install -r "$root/$list" ;;
  esac
  export VIRTUAL_ENV=$work/venv PATH=$work/venv/bin:$PATH
  if [ "$DAMP_ROS" = wheels ]; then
    export AMENT_PREFIX_PATH=$work/venv CMAKE_PREFIX_PATH=$work/venv
  fi
  if [ "$1" != lint ]; then
    once build "$(fingerprint CMakeLists.txt package.xml setup.py setup.cfg config damp_ros launch msg resource src tools)" build
    if [ "$DAMP_ROS" != none ]; then
      set +u
      source "$work/install/local_setup.bash"
      set -u
      export PATH=$work/install/lib/damp_ros:$PATH
    fi
  fi
  exec 9>&-
}
