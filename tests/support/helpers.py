"""Scenarios and checks that several tests share."""

import contextlib
import csv
import itertools
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from random import Random

import httpx
import networkx as nx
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


def mesh(nodes, flows, capacity=50, casts=(1,), seed=0, mode="duplex"):
    """A small world with a chain at a tenth of its nodes. ``casts`` are counts of destinations.

    A negative count is an anycast.
    """
    graph, random = nx.connected_watts_strogatz_graph(nodes, 4, 0.15, seed=seed), Random(seed)
    names = [f"n{node}" for node in graph]
    links = [
        {"from": f"n{a}", "to": f"n{b}", "capacity": capacity, "mode": mode} for a, b in graph.edges
    ]
    traffic = []
    for count in itertools.islice(itertools.cycle(casts), flows):
        source, *to = random.sample(names, abs(count) + 1)
        cast = {"cast": "anycast"} if count < 0 else {}
        traffic.append(flow(source, to, random.expovariate(1), service="s", **cast))
    chain = [{"compute": 0.1}, {"compute": 1, "scale": 0.8}]
    sites = {name: {"compute": 6 * capacity} for name in random.sample(names, nodes // 10)}
    return build(links, traffic, sites, services={"s": chain})
