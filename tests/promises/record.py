"""Records the commit that is checked out as a release: ``make record``."""

import contextlib
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from helpers import cli, serving
from rack import lack

from promises import FOLDER, INPUTS
from promises.command_surface import flag_facts, output_facts
from promises.facts import as_json
from promises.http_surface import http_facts
from promises.python_surface import (
    ROOT,
    meaning_facts,
    name_facts,
    object_facts,
    public_names,
    samples,
)

WRITTEN = ["example video", "example daily", "example --network links.csv"]
FOLDERS = {
    "compare": "compare ring.yaml --policies ucnc-plus,dcnc,ucnc/split,mine:Queues --loads 0.3,0.6",
    "study": "study tour.yaml --policies ucnc-plus,shortest --loads 0.5",
}
EVENTS = [
    {"link": ["a", "b"], "capacity": 5},
    {"node": "d", "compute": 3},
    {"link": ["b", "c"], "state": "down"},
]
KEYED = {"first": {"flow": "feed", "packets": 7}, "second": {"flow": "ping", "packets": 3}}


def surface(names):
    parts = [name_facts(names), object_facts(samples()), meaning_facts()]
    parts += [flag_facts(), output_facts(), http_facts()]
    return {place: things for part in parts for place, things in part.items()}


def store():
    """Have the product store one of everything in the current folder. Returns what each held."""
    unneeded = shutil.ignore_patterns("__pycache__", "star.yaml", "unbuilt.yaml")
    shutil.copytree(INPUTS, "scenarios", ignore=unneeded)
    held = {"scenarios": {}, "folders": {}}
    for line in WRITTEN:
        _printed(f"{line} --out {Path(line.split()[-1]).stem}.yaml")
    for path in sorted(Path("scenarios").glob("*.yaml")):
        held["scenarios"][path.name] = {
            "inspect": json.loads(_printed(f"inspect {path.name} --json")),
            "factor": json.loads(_printed(f"capacity {path.name} --json"))["factor"],
        }
    for name, line in FOLDERS.items():
        line += f" --slots 600 --out ../{name}"
        _printed(f"{line} --replications 2")
        files = sorted(Path(name).iterdir())
        held["folders"][name] = {"command": line, "files": [path.name for path in files]}
        for path in files:
            if path.suffix in (".png", ".pdf", ".html"):
                path.unlink()  # Large, never read, and drawn anew by every run.
    _printed("export tight.yaml --out ../export")
    with serving("scenarios/served.yaml", "--state", "state.db") as (client, _):
        for event in EVENTS:
            client.post("/v1/events", json=event).raise_for_status()
        replies = {
            key: [body, client.post("/v1/routes", json=body, headers={"Idempotency-Key": key}).text]
            for key, body in KEYED.items()
        }
        held["server"] = {"state": client.get("/v1/state").json(), "replies": replies}
    shutil.rmtree("scenarios/__pycache__", ignore_errors=True)
    return held


def _printed(line):
    result = cli(*line.split(), cwd="scenarios")
    assert result.returncode == 0, result.stderr
    return result.stdout


def _git(*words):
    return subprocess.check_output(["git", *words], cwd=ROOT, text=True).strip()


def main():
    if _git("status", "--porcelain", "--", "src", "docs", "examples", "README.md"):
        sys.exit("The product differs from the commit. Commit it first.")
    if lack():
        sys.exit(f"The lab's keys cannot be recorded: {lack()}.")
    target = FOLDER / _git("rev-parse", "--short=7", "HEAD")
    if target.exists():
        sys.exit(f"{target.name} is recorded already, and a record never changes.")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        names = public_names()
        Path("names.txt").write_text("".join(f"{name}\n" for name in sorted(names)))
        Path("surface.json").write_text(as_json(surface(names)))
        Path("held.json").write_text(as_json(store()))
        shutil.copytree(".", target)
    print(f"Recorded {target.relative_to(ROOT)}. Commit it.")


if __name__ == "__main__":
    main()
