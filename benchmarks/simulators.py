"""Simulation, in millions of packet-hops per CPU second."""

import shutil
import statistics
import subprocess
import tempfile
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import simpy
from helpers import case, resized

import chaincast
from benchmarks.support.measure import in_turns, line, ratios, spread, timed

ROUTES = [["1", "3", "6", "8", "9", "11"], ["2", "3", "6", "8", "7", "10"]]
RATE = 0.4
PEER_SLOTS = 100_000
SLOTS = 4_000_000


def fixed_route_scenario():
    """Abilene. Two links are out of service, which makes the two routes the only shortest ones."""
    network = case("paper-two-unicast").network
    unused = [("2", "4"), ("5", "6")]
    links = [replace(k, capacity=0) if (k.source, k.target) in unused else k for k in network.links]
    flows = [chaincast.Flow(route[0], route[0], route[-1], RATE) for route in ROUTES]
    scenario = chaincast.Scenario(replace(network, links=links), flows=flows)
    planned = chaincast.capacity(scenario, "shortest").routes
    assert [str(route).split(" -> ") for route in planned] == ROUTES
    return scenario


def ours(scenario, policy, slots=SLOTS, **options):
    seconds, run = timed(lambda: chaincast.simulate(scenario, policy, slots=slots, **options))
    return run.packet_hops / seconds / 1e6, run.delay.mean, seconds / slots


def with_simpy():
    env, delays = simpy.Environment(), []
    stores = {hop: simpy.Store(env) for route in ROUTES for hop in pairwise(route)}

    def source(path, counts):
        for count in counts:
            for _ in range(count):
                path[0].put((env.now, path, 1))
            yield env.timeout(1)

    def link(store):
        while True:
            born, path, hop = yield store.get()
            yield env.timeout(1)
            if hop < len(path):
                path[hop].put((born, path, hop + 1))
            else:
                delays.append(env.now - born)

    for seed, route in enumerate(ROUTES):
        counts = np.random.default_rng(seed).poisson(RATE, PEER_SLOTS).tolist()
        env.process(source([stores[hop] for hop in pairwise(route)], counts))
    for store in stores.values():
        env.process(link(store))
    seconds, _ = timed(lambda: env.run(PEER_SLOTS))
    return 5 * len(delays) / seconds / 1e6, statistics.fmean(delays)


def build_ns3(folder):
    program, source = (
        Path(folder, "fixed_routes"),
        Path(__file__).parent / "support" / "fixed_routes.cc",
    )
    parts = ("core", "network", "internet", "point-to-point", "traffic-control")
    command = ["g++", "-O2", "-std=c++17", source, "-o", program, *(f"-lns3-{p}" for p in parts)]
    if not shutil.which("g++") or subprocess.run(command, capture_output=True).returncode:
        line("ns-3", "skipped: needs g++, and Debian's ns3 and libns3-dev")
        return None

    def run():
        output = subprocess.run([program, str(PEER_SLOTS)], capture_output=True, check=True)
        delivered, delay, seconds = map(float, output.stdout.split())
        return 5 * delivered / seconds / 1e6, delay

    return run


def main():
    fixed, routed = fixed_route_scenario(), case("paper-two-unicast")
    large = resized(routed, 1000, 1000, 1000)
    chaincast.simulate(routed, slots=100)
    works = {
        "fixed routes": lambda: ours(fixed, "shortest", scheduler="fifo"),
        "ucnc": lambda: ours(routed, "ucnc", scale=0.4),
        "ucnc-plus": lambda: ours(routed, "ucnc-plus", scale=0.4),
        "ucnc, 1,000 times larger": lambda: ours(large, "ucnc", SLOTS // 10, scale=0.4),
        "ucnc-plus, 1,000 times larger": lambda: ours(large, "ucnc-plus", SLOTS // 20, scale=0.4),
        "SimPy": with_simpy,
    }
    with tempfile.TemporaryDirectory() as folder:
        if ns3 := build_ns3(folder):
            works["ns-3"] = ns3
        results = dict(zip(works, map(np.transpose, in_turns(*works.values())), strict=True))
    peers = [name for name in ("SimPy", "ns-3") if name in results]
    for name in ("fixed routes", *peers):
        speed, delay = results[name][:2]
        assert abs(delay[0] / results["fixed routes"][1][0] - 1) < 0.02, f"{name} disagrees"
        line(f"{name} (mean delay {delay[0]:.2f} slots)", spread(speed))
    fastest = np.max([results[name][0] for name in peers], axis=0)
    line("ucnc, routing included", spread(results["ucnc"][0]))
    for name in ("fixed routes", "ucnc"):
        line(f"{name} over the faster peer", spread(ratios(results[name][0], fastest)))
    pairs = [
        ("ucnc-plus", "ucnc"),
        *((f"{p}, 1,000 times larger", p) for p in ("ucnc", "ucnc-plus")),
    ]
    for name, base in pairs:
        line(
            f"time per slot of {name}, over {base}",
            spread(ratios(results[name][2], results[base][2])),
        )
