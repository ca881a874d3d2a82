#!/bin/sh
# Usage: ci/environment.sh FOLDER EXTRA [PIP OPTION...]
# Installs this checkout, with one extra of pyproject.toml, into a virtual environment.
set -eu
folder=$1 extra=$2
shift 2
python=${PYTHON:-python3}

"$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' || {
    echo "xr_movscore needs Python 3.11 or newer. Name one as in: make PYTHON=python3.12" >&2
    exit 1
}
[ -x "$folder/bin/pip" ] || "$python" -m venv "$folder"
"$folder/bin/python" -m pip install --quiet --disable-pip-version-check "$@" -e ".[$extra]"
