#!/usr/bin/env bash
# Runs the tests with every dependency at the lowest version that pyproject.toml allows.
# Arguments after the Python go to pytest.
set -euo pipefail
place=$(mktemp -d)
trap 'rm -rf "$place"' EXIT

"$1" -m venv "$place/venv"
"$place/venv/bin/python" - >"$place/floors.txt" <<'PYTHON'
import pathlib, tomllib

project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for group in (project["dependencies"], *(extras[name] for name in extras.keys() - {"test", "dev"})):
    print(*(each.replace(">=", "==") for each in group if ">=" in each), sep="\n")
PYTHON
"$place/venv/bin/pip" install --quiet --disable-pip-version-check \
  --constraint "$place/floors.txt" '.[test]'
NUMBA_CACHE_DIR="$place/cache" "$place/venv/bin/pytest" -q -n 2 --dist loadfile "${@:2}"
