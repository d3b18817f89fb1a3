# Functions for the other scripts and .ci/run. set_up installs what is missing and puts the
# environment (.venv, or $PCM_VENV) on the PATH.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=${PCM_VENV:-$root/.venv}

QT_PACKAGES="libgl1 libgl1-mesa-dri libglx-mesa0 libegl1 libglib2.0-0 libxkbcommon-x11-0
  libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libxcb-xinerama0 libxcb-image0
  libxcb-render-util0 libdbus-1-3 libfontconfig1 libgssapi-krb5-2"

fail() {
  echo "$*" >&2
  exit 1
}

is_headless() {
  [ "$(uname)" = Linux ] && [ -z "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]
}

# Runs a command, on a virtual screen where there is no real one.
on_screen() {
  if ! is_headless; then
    "$@"
  elif command -v xvfb-run >/dev/null; then
    QT_QPA_PLATFORM=xcb xvfb-run -a -s "-screen 0 1920x1200x24" "$@"
  else
    fail "There is no display. Install Xvfb and xvfb-run with your system's package manager."
  fi
}

# Installs those of the named packages that are missing. It does nothing without apt.
need_packages() {
  command -v apt-get >/dev/null || return 0
  local package status missing=""
  for package in "$@"; do
    # Newer releases add t64 to some names.
    status=$(dpkg-query -W -f '${db:Status-Abbrev}' "$package" "${package}t64" 2>/dev/null || true)
    [[ $status == *ii* ]] || missing="$missing $package"
  done
  [ -n "$missing" ] || return 0
  if [ "$(id -u)" != 0 ]; then
    fail "Some system packages are missing. Run this line, then try again:
  sudo apt-get update && sudo apt-get install -y --no-install-recommends$missing"
  fi
  echo "Installing system packages:$missing" >&2
  apt-get update -qq || echo "Could not refresh every package list; trying those at hand." >&2
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
}

# Prints the version and the path of each released Python 3.11 or later, the oldest first.
pythons_by_age() {
  local name pyenv_versions=${PYENV_ROOT:-$HOME/.pyenv}/versions
  for name in python3 python3.{11..20} "$pyenv_versions"/3.*/bin/python; do
    "$name" -c 'import ensurepip, sys
if sys.version_info >= (3, 11) and sys.version_info.releaselevel == "final":
    print("%03d%03d%03d" % sys.version_info[:3], sys.executable)' 2>/dev/null || true
  done | sort
}

find_python() {
  local name
  command -v python3 >/dev/null || need_packages python3 python3-venv
  for name in ${PYTHON:-python3 python3.13 python3.12 python3.11 python}; do
    if "$name" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      "$name" -c 'import ensurepip' 2>/dev/null || need_packages python3-venv
      echo "$name"
      return
    fi
  done
  fail "Python 3.11 or later is needed. Install it, or name it in \$PYTHON."
}

# use_environment FOLDER PYTHON EXTRAS [PIP ARGUMENT]...
use_environment() {
  local folder=$1 python=$2 extras=$3 wanted
  shift 3
  wanted="$root $(cksum <"$root/pyproject.toml")"
  if [ ! -x "$folder/bin/python" ] || [ "$(cat "$folder/installed-for" 2>/dev/null)" != "$wanted" ]; then
    echo "Installing napari-pcm into $folder. This takes a few minutes, once." >&2
    [ -x "$folder/bin/python" ] || "$python" -m venv "$folder"
    "$folder/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile \
      --editable "${root}[$extras]" "$@"
    echo "$wanted" >"$folder/installed-for"
  fi
  export PATH="$folder/bin:$PATH"
  # Nothing was compiled on install. Without a cache, each new process would compile every library.
  unset PYTHONDONTWRITEBYTECODE
}

need_window_packages() {
  if is_headless; then
    need_packages $QT_PACKAGES xvfb xauth
  else
    need_packages $QT_PACKAGES
  fi
}

set_up() {
  local python
  need_window_packages
  python=$(find_python)
  use_environment "$venv" "$python" all,dev
}

# Runs the tests that need no window. It keeps no cache, as another run may be under way.
test_without_window() {
  python --version
  (cd "$root" && python -m pytest -p no:cacheprovider --ignore tests/gui "$@")
}
