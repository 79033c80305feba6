"""Scenarios and checks that several tests share."""

import contextlib
import csv
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import httpx
import pytest

import chaincast

CASES = Path(__file__).parent / "cases"
SHARED = Path(__file__).parents[3] / "shared" / "data"
with open(CASES / "factors.csv") as file:
    FACTORS = {
        row["file"].removesuffix(".yaml"): float(row["factor"]) for row in csv.DictReader(file)
    }

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="../shared/data is absent")


def case(name):
    return chaincast.load(CASES / f"{name}.yaml")


def build(links, flows, nodes=None, **rest):
    """A scenario of unit links, each written as 'a-b' or as its keys."""
    links = [
        dict(zip(("from", "to"), k.split("-"), strict=True)) if isinstance(k, str) else k
        for k in links
    ]
    network = {"link_defaults": {"capacity": 1}, "links": links, "nodes": nodes or {}}
    return chaincast.Scenario.from_dict({"network": network, "flows": flows, **rest})


def flow(source, to, rate=1, **rest):
    return {"from": source, "to": to, "rate": rate, **rest}


def resized(scenario, rates=1.0, links=1.0, compute=1.0, need=1.0):
    """A copy with some kinds of figure multiplied."""
    network = replace(
        scenario.network,
        nodes=[replace(n, compute=n.compute * compute) for n in scenario.network.nodes],
        links=[replace(k, capacity=k.capacity * links) for k in scenario.network.links],
    )
    services = {
        name: [
            replace(
                f,
                compute=f.compute * need,
                compute_at={n: r * need for n, r in f.compute_at.items()},
            )
            for f in chain
        ]
        for name, chain in scenario.services.items()
    }
    flows = [replace(each, rate=each.rate * rates) for each in scenario.flows]
    return replace(scenario, network=network, services=services, flows=flows)


def cli(*words, cwd=None, env=None):
    command = [sys.executable, "-m", "chaincast", *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=env, timeout=500)


@contextlib.contextmanager
def serving(*words, **env):
    command = [sys.executable, "-m", "chaincast", "serve", "--port=0", *map(str, words)]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=os.environ | env
    ) as process:
        try:
            address = next(line for line in process.stderr if "Serving on" in line).split()[-1]
            assert address.startswith("http://127.0.0.1:")
            with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
                yield client, process
        finally:
            process.terminate()


ODD_NAMES = ['<b>&"', "</script>", "$x_1$", "=1+1"]


def odd_scenario():
    a, b, c, d = ODD_NAMES
    links = [{"from": x, "to": y} for x, y in ((a, b), (b, c), (c, d), (d, a), (a, b))]
    flows = [
        flow(a, [c, d], 0.5, name=c, service=b),
        flow(d, b, 0.2, name=a),
        flow(c, a, 0.1, name=d),
    ]
    events = [{"at": 500, "link": [b, c], "capacity": 0}]
    services = {b: [{"name": c, "compute": 1}]}
    return build(
        links,
        flows,
        {b: {"compute": 1}, d: {"compute": 1}},
        services=services,
        events=events,
        name=b,
    )


SMALL = {
    "policies": ["ucnc-plus", "shortest", "ucnc/fifo"],
    "loads": [0.2, 0.7],
    "replications": 3,
    "slots": 4000,
}


def lines(path):
    return path.read_text().splitlines() if path.exists() else []


def fault(name):
    return chaincast.load(CASES.parent / "faults" / f"{name}.yaml")


def words(result):
    """Its text on one line."""
    return " ".join(str(result).split())


def map_loads(folder):
    """For each view of a report's map, how full each link is."""
    page = (folder / "report.html").read_text("utf-8")
    data = json.loads(page.partition('type="application/json">')[2].partition("</script>")[0])
    return {view["name"]: [look[0] for look in view["links"]] for view in data["views"]}
