"""assign at 90% of capacity: the CPU time of HiGHS on the arc LP, over ours."""

import statistics
import time
from dataclasses import replace

import numpy as np

import chaincast
from benchmarks.planners import arc_program, large_sndlib, like_germany50
from benchmarks.scale import fit
from benchmarks.support.measure import in_turns, isolated, line, ratios, spread, timed
from benchmarks.support.networks import backbone


def in_real_units(scenario):
    """Packets of 1500 B and slots of 1 ms, with fibre as long as the map says, or else random."""
    network, random = scenario.network, np.random.default_rng(1)
    points = {node.name: np.array(node.position or random.random(2)) for node in network.nodes}
    lengths = [np.hypot(*(points[k.source] - points[k.target])) for k in network.links]
    links = [
        replace(link, latency=length / np.mean(lengths))
        for link, length in zip(network.links, lengths, strict=True)
    ]
    units = chaincast.Units(traffic="bps", cores=True, seconds=True)
    return replace(scenario, network=replace(network, links=links), units=units)


def with_deadlines(scenario, scale):
    """The tightest common stretch over each flow's best delay at which the traffic still fits."""
    best = [flow.worst_delay for flow in chaincast.assign(scenario, scale=1e-9 * scale).flows]

    def stretched(stretch):
        flows = [
            replace(f, deadline=stretch * x) for f, x in zip(scenario.flows, best, strict=True)
        ]
        return replace(scenario, flows=flows)

    low, high = 1.0, 64.0
    for _ in range(10):
        middle = (low * high) ** 0.5
        fits = chaincast.capacity(stretched(middle), deadlines=True).factor > scale
        low, high = (low, middle) if fits else (middle, high)
    return stretched(high)


def compare(name):
    scenario = in_real_units(like_germany50(name))
    scale = 0.9 * chaincast.capacity(scenario).factor
    timely = with_deadlines(scenario, scale)
    chaincast.assign(timely, scale=scale)
    ours, bound, theirs = in_turns(
        lambda: timed(lambda: chaincast.assign(scenario, scale=scale)),
        lambda: timed(lambda: chaincast.assign(timely, scale=scale)),
        lambda: arc_program(scenario, scale),
        rounds=3,
    )
    free, held = ours[0][1], bound[0][1]
    assert (free.exact, free.carried, held.exact, held.carried) == (True, 1, True, 1)
    assert abs(free.mean_delay / theirs[0][1] - 1) < 1e-6, f"{name}: the optima differ"
    mine, slower, peer = ([seconds for seconds, _ in side] for side in (ours, bound, theirs))
    line(
        f"{name} ({statistics.median(peer):.3g} s against {statistics.median(mine):.3g} s)",
        f"{spread(ratios(peer, mine))}; deadlines that add "
        f"{held.mean_delay / free.mean_delay - 1:.2%} to the delay take "
        f"{spread(ratios(slower, mine), 2)} times as long",
    )
    return statistics.median(ratios(peer, mine))


def large(fitted):
    random = np.random.default_rng(1)
    scenario = backbone("gabriel/500/0", 10_000, random=random)
    scenario = in_real_units(fit(scenario, random) if fitted else scenario)
    scale = 0.9 * chaincast.capacity(scenario, gap=0.01).factor
    seconds, result = timed(
        lambda: chaincast.assign(scenario, scale=scale, gap=0.01), time.perf_counter
    )
    assert result.carried == 1
    return seconds, result.mean_delay / result.lower_bound - 1


def main():
    gains = [compare(name) for name in large_sndlib()]
    line(f"geometric mean over these {len(gains)}", f"{statistics.geometric_mean(gains):.3g}")
    for fitted in (False, True):
        (seconds, gap), memory = isolated(large, fitted)
        label = f"10,000 flows on 500 nodes, {'fitted' if fitted else 'equal'} links, in wall time"
        line(label, f"{seconds:.1f} s, {memory:,.0f} MB, gap {gap:.2%}")
