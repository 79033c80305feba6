#!/usr/bin/env bash
# Installs a built wheel outside the checkout, and uses it in an empty folder as a newcomer would.
set -euo pipefail
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
place=$(mktemp -d)
trap 'rm -rf "$place"' EXIT

"$python" -m build --wheel --outdir "$place/dist" . >/dev/null
"$python" -m venv "$place/venv"
"$place/venv/bin/pip" install --quiet --disable-pip-version-check "$place"/dist/*.whl
mkdir "$place/empty"
cd "$place/empty"
PATH="$place/venv/bin:$PATH"

chaincast example daily --out daily.yaml
chaincast study daily.yaml --slots 1000 --replications 2 --loads 0.5,0.9 | sed -n 1p
test -s daily-study/report.html
(chaincast serve daily.yaml --port 0 2>&1 || true) | grep -F "pip install 'chaincast[serve]'"
echo "The wheel works."
