"""Growth with ten times the input: CPU seconds, and peak megabytes with the libraries."""

from helpers import case

import chaincast
from benchmarks.measure import isolated, line, timed
from benchmarks.scale import backbone, slots_per_second, warm_up


def slots(count):
    warm_up()
    return timed(lambda: chaincast.simulate(case("paper-two-unicast"), scale=0.4, slots=count))[0]


def plan(nodes, flows):
    scenario = backbone(f"gabriel/{nodes}/0", flows)
    warm_up()
    return timed(lambda: chaincast.capacity(scenario, gap=0.01))[0]


def hundred_slots(nodes, flows):
    return 100 / slots_per_second(backbone(f"gabriel/{nodes}/0", flows), "ucnc-plus", 100)


def main():
    for label, work, small, large in (
        ("simulate: 1 to 10 million slots", slots, (10**6,), (10**7,)),
        ("plan: 1,000 to 10,000 flows, on 500 nodes", plan, (500, 1000), (500, 10_000)),
        ("plan: 50 to 500 nodes, with 1,000 flows", plan, (50, 1000), (500, 1000)),
        (
            "100 slots: 1,000 to 10,000 flows, on 500 nodes",
            hundred_slots,
            (500, 1000),
            (500, 10_000),
        ),
        ("100 slots: 50 to 500 nodes, with 1,000 flows", hundred_slots, (50, 1000), (500, 1000)),
    ):
        (before, low), (after, high) = isolated(work, *small), isolated(work, *large)
        line(
            label,
            f"{before:.2f} to {after:.2f} s ({after / before:.1f}x), {low:,.0f} to {high:,.0f} MB",
        )
