"""Mean delay over the floor that assign proves, and running cost over the least."""

from concurrent.futures import ThreadPoolExecutor

import chaincast
from benchmarks.support.measure import line
from benchmarks.support.networks import sndlib

SLOTS, WARMUP = 5000, 3000
CASES = {
    "abilene": {"name": "abilene"},
    "geant": {"name": "geant"},
    "nobel-eu": {"name": "nobel-eu"},
    "janos-us": {"name": "janos-us"},
    "geant, two functions": {"name": "geant", "service": True},
    "abilene, two functions, slots of 0.2 ms": {
        "name": "abilene",
        "service": True,
        "slot": "0.2 ms",
    },
    "geant, a fifth multicast": {"name": "geant", "groups": 8},
}


def run(scenario, policy, scale):
    return chaincast.simulate(scenario, policy, slots=SLOTS, warmup=WARMUP, scale=scale)


def row(options):
    scenario = sndlib(**options)
    factor, ecmp = (chaincast.capacity(scenario, policy).factor for policy in (None, "ecmp"))
    cells = []
    for load in (0.5, 0.9):
        floor = chaincast.assign(scenario, scale=load * factor).lower_bound
        policies = ["ucnc-plus", "ucnc"] + ["ecmp"] * (load * factor < ecmp)
        ratios = [f"{p} {run(scenario, p, load * factor).delay.mean / floor:.3f}" for p in policies]
        cells.append(f"load {load}, floor {scenario.units.time(floor)}: {', '.join(ratios)}")
    least = chaincast.assign(scenario, "cost", scale=0.7 * factor).lower_bound
    cheap = run(scenario, "ucnc-cost", 0.7 * factor)
    wait = max(each.mean_wait for each in cheap.resources)
    return [
        *cells,
        f"load 0.7: ucnc-cost {cheap.cost / least:.3f}, longest mean wait {wait:.2f} slots",
    ]


def main():
    with ThreadPoolExecutor(2) as threads:
        for label, cells in zip(CASES, threads.map(row, CASES.values()), strict=True):
            for cell in cells:
                line(label, cell)
