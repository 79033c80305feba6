"""compare: wall time on one core, over that on two."""

import time

from helpers import case

import chaincast
from benchmarks.support.measure import in_turns, line, ratios, spread, timed


def main():
    scenario = case("mixed-18-flows")
    chaincast.simulate(scenario, slots=100)

    def on(workers):
        options = {"replications": 3, "slots": 50_000, "workers": workers}
        return timed(
            lambda: chaincast.compare(scenario, loads=[0.5, 0.9], **options).rows, time.perf_counter
        )

    one, two = in_turns(lambda: on(1), lambda: on(2))
    assert one[0][1] == two[0][1]
    line("mixed-18-flows.yaml, 18 runs", spread(ratios([s for s, _ in one], [s for s, _ in two])))
