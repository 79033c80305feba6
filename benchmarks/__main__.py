import time
from pathlib import Path

import chaincast

scenario = chaincast.load(Path(__file__).parents[1] / "tests/cases/paper-two-unicast.yaml")
chaincast.simulate(scenario, "ucnc", slots=100, load=0.8)
start = time.process_time()
run = chaincast.simulate(scenario, "ucnc", slots=3_000_000, load=0.8)
print(
    f"{run.packet_hops / (time.process_time() - start) / 1e6:.1f} million packet-hops per CPU second"
)
