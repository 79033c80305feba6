"""expand beside the compact integer program in HiGHS, to the proved optimum."""

import math
import statistics
import time

from compact import Compact, optimum
from helpers import CASES

import chaincast
from benchmarks.support.designs import design
from benchmarks.support.measure import isolated, line, timed

PEER_SECONDS = 120
INSTANCES = [
    *(("for-sale-1", 1, False), ("for-sale-2", 1, False), ("for-sale-2", 1, True)),
    *((name, 1, False) for name in ("polska", "abilene", "atlanta", "nobel-us", "nobel-germany")),
    *((name, 1, False) for name in ("pdh", "di-yuan", "geant", "france")),
    *(("atlanta", 2, False), ("nobel-us", 2, False), ("atlanta", 1, True), ("nobel-us", 1, True)),
]
"""A name, how many sizes of module, and whether every link may fail."""


def scenario_of(name, sizes):
    file = CASES.parent / "sales" / f"{name}.yaml"
    return chaincast.load(file) if file.exists() else design(name, sizes)


def germany50(mode, survive, seconds):
    scenario, start = design("germany50", mode=mode), time.monotonic()
    found = chaincast.expand(scenario, survive=survive, time_limit=seconds)
    return found.price, found.gap, time.monotonic() - start


def side_by_side():
    ratios = []
    for name, sizes, failing in INSTANCES:
        scenario, survive = scenario_of(name, sizes), ["links"] * failing
        failures = [{index} for index in range(len(scenario.network.links)) if failing]
        model = Compact(scenario, failures=failures).model(PEER_SECONDS)
        theirs, price = timed(lambda model=model: optimum(model))
        ours, found = timed(
            lambda s=scenario, k=survive: chaincast.expand(
                s, survive=k, gap=0, time_limit=PEER_SECONDS
            )
        )
        label = name + ", two sizes" * (sizes > 1) + ", any link failure" * failing
        if price is None:
            line(label, f"unsolved in {PEER_SECONDS} s; ours {ours:.2f} s, gap {found.gap:.2%}")
            continue
        assert found.exact
        assert math.isclose(found.price, price, rel_tol=1e-6), (found.price, price)
        ratios.append(theirs / ours)
        line(label, f"{theirs:.2f} s; ours {ours:.2f} s: {ratios[-1]:.1f}x")
    summary = f"{statistics.geometric_mean(ratios):.1f}x ({min(ratios):.1f} to {max(ratios):.0f})"
    line(f"geometric mean of the {len(ratios)} that both solve", summary)


def at_scale():
    for mode, survive, seconds in (
        ("duplex", "", 60),
        ("shared", "", 60),
        ("duplex", "links", 300),
    ):
        (price, gap, took), megabytes = isolated(germany50, mode, survive, seconds)
        line(
            f"germany50, {mode} links{', any link failure' * bool(survive)}",
            f"{price:,.0f}, gap {gap:.2%}, in {took:.0f} s and {megabytes:,.0f} MB",
        )


def main():
    chaincast.expand(design("abilene"))  # Compiles, or loads what was compiled.
    side_by_side()
    at_scale()
