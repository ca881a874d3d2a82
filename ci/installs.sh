#!/bin/sh
# Installs the last commit as a user would, and runs the README's example from another folder:
# from a wheel, from git, and with nowhere to write a compile cache. The data come from loopback.
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'chmod -R u+w "$work"; rm -rf "$work"' EXIT
cd "$work"
awk '/^```python/ { inside = 1; next } inside && /^```/ { exit } inside' "$checkout/README.md" > example.py

"${PYTHON:-python3}" -m venv env
pip="env/bin/python -m pip --quiet --disable-pip-version-check"
$pip wheel --no-deps --wheel-dir wheels "git+file://$checkout"
$pip install "$(echo wheels/*.whl)[tutorial]"
mirrored="env/bin/python $checkout/tests/mirror.py $checkout/../shared/data"
$mirrored env/bin/python example.py
env/bin/movscore demo -o results

$pip uninstall --yes xr_movscore
rm -rf env/lib/*/site-packages/xr_movscore
$pip install --no-compile "git+file://$checkout"
# Permissions do not stop root, but a file in the place of the cache folder does.
find env/lib/*/site-packages/xr_movscore/_kernels -name __init__.py -execdir touch __pycache__ \;
chmod -R a-w env/lib/*/site-packages/xr_movscore
HOME=/dev/null XDG_CACHE_HOME=/dev/null $mirrored env/bin/python example.py
