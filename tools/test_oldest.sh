#!/usr/bin/env bash
# Installs a wheel on Python 3.10 with the oldest supported libraries, and tests it without ROS.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$root/.run/oldest
mkdir -p "$work"
touch "$root/.run/COLCON_IGNORE"

python=
for candidate in python3.10 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.10*/bin/python; do
  if "$candidate" -c 'import ensurepip' 2>/dev/null; then python=$candidate; fi
done
if [ -z "$python" ]; then  # uv can fetch one
  python3 -m venv "$work/uv" && "$work/uv/bin/pip" install --quiet uv
  export UV_PYTHON_INSTALL_DIR=$work/python
  "$work/uv/bin/uv" python install --no-bin 3.10 || { echo "Python 3.10 is missing; install it" >&2; exit 1; }
  python=$("$work/uv/bin/uv" python find 3.10)
fi

unset PYTHONPATH
"$python" -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet -r "$root/requirements/oldest.txt" "$root"
cd "$work"  # away from the sources, so that the installed wheel is what runs
PATH=$work/venv/bin:$PATH DAMP_ROS=none pytest -q "$root/test" "$@"
