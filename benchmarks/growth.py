"""Growth with ten times the input: CPU seconds, and peak megabytes with the libraries."""

import functools

from helpers import case

import chaincast
from benchmarks.scale import backbone, slots_per_second, warm_up
from benchmarks.support.measure import isolated, line, timed


def slots(count):
    warm_up()
    return timed(lambda: chaincast.simulate(case("paper-two-unicast"), scale=0.4, slots=count))[0]


def plan(nodes, flows):
    """The least of three, as the small ones take milliseconds."""
    scenario = backbone(f"gabriel/{nodes}/0", flows)
    warm_up()
    return min(timed(lambda: chaincast.capacity(scenario, gap=0.01))[0] for _ in range(3))


def run(nodes, flows):
    return 300 / slots_per_second(backbone(f"gabriel/{nodes}/0", flows), "ucnc-plus", 300)


SIZES = {
    "1,000 to 10,000 flows, on 500 nodes": ((500, 1000), (500, 10_000)),
    "50 to 500 nodes, with 1,000 flows": ((50, 1000), (500, 1000)),
    "50 to 500 nodes, with 2 flows each": ((50, 100), (500, 1000)),
    "50 to 500 nodes, with 20 flows each": ((50, 1000), (500, 10_000)),
}


def main():
    measured = functools.cache(isolated)
    rows = [("simulate: 1 to 10 million slots", slots, (10**6,), (10**7,))]
    for name, work in (("plan", plan), ("300 slots", run)):
        rows += [(f"{name}: {label}", work, *sizes) for label, sizes in SIZES.items()]
    for label, work, small, large in rows:
        (before, low), (after, high) = measured(work, *small), measured(work, *large)
        line(
            label,
            f"{before:.3g} to {after:.3g} s ({after / before:.1f}x), {low:,.0f} to {high:,.0f} MB",
        )
