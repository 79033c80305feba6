"""``simulate``: one whole run."""

from __future__ import annotations

import math
import time

from chaincast.compiled.ahead import compiling_ahead
from chaincast.errors import ChaincastError, number, whole
from chaincast.model.checks import limits
from chaincast.model.policy import DEFAULT_POLICY
from chaincast.model.scenario import Scenario, require_scenario
from chaincast.model.terms import crossing_slots
from chaincast.model.trace import cycle_of
from chaincast.progress import Progress, phase
from chaincast.simulation.defaults import MEMORY_LIMIT_MB, SCHEDULER, SEED, SLOTS
from chaincast.simulation.own_policy import Policy
from chaincast.simulation.rehearsal import rehearse_run
from chaincast.simulation.results.run import Run
from chaincast.simulation.stepping import Simulation

_CHUNK_SECONDS = 0.1
_LOOKS = (0.25, 0.35, 0.5, 0.7, 1.0)
"""The shares of a run after which it may have settled. Any sooner, it has too few windows."""


def precision_of(value: float) -> float:
    if (found := number(value, "precision")) >= 1:
        message = f"expected a share of the mean delay, such as 0.02 for 2%, not {found:g}."
        raise ChaincastError(message, ("precision",))
    return found


def default_slots(scenario: Scenario, usual: int = SLOTS) -> int:
    """One pass of the longest trace, or ``usual``; and half as long again as a later event."""
    slots = cycle_of(scenario.traces) or usual
    last = scenario.events[-1].at if scenario.events else 0
    return slots if last < slots else min(last * 3 // 2, limits.SLOTS)


def default_warmup(scenario: Scenario, slots: int) -> int:
    """A tenth of the run, or up to half of it while long links are still filling."""
    return max(slots // 10, min(crossing_slots(scenario), slots // 2))


def simulate(
    scenario: Scenario,
    policy: str | Policy | type[Policy] = DEFAULT_POLICY,
    scheduler: str = SCHEDULER,
    slots: int | None = None,
    seed: int = SEED,
    load: float | None = None,
    scale: float | None = None,
    split_multicast: bool = False,
    admit: bool | float = False,
    *,
    warmup: int | None = None,
    trees: str = "auto",
    eta: float | None = None,
    memory_limit: float = MEMORY_LIMIT_MB,
    routes: bool = False,
    precision: float = 0,
    progress: Progress | None = None,
) -> Run:
    """Simulate every packet, slot by slot.

    ``scale`` multiplies the rates. ``load`` sets them to that share of the scenario's capacity,
    whatever the policy. Delays, throughput and utilisation leave out the ``warmup``, by default a
    tenth of the run or the time to fill its longest links. ``routes`` adds each route's share and
    delay. With a ``precision`` (0.01 is 1%), a run without events or a trace ends as soon as its
    verdict is clear and its mean delay is known that well.

    ``trees`` may force ``exact`` or ``approx`` multicast trees. The run stops
    early, with what it has, if the packets in flight need more than ``memory_limit`` megabytes.
    ``admit`` turns on admission control; a number in place of True multiplies the queueing that it
    allows. ``policy`` may be your own (see ``Policy``).
    ``eta`` overrides the distance bias of ``edcnc``.
    """
    require_scenario(scenario)
    slots = default_slots(scenario) if slots is None else slots
    slots = whole(slots, "slots", least=1, most=limits.SLOTS)
    precision = precision_of(precision)
    with compiling_ahead(rehearse_run, "planning.fronts.balance"):
        simulation = Simulation(
            scenario,
            policy,
            scheduler,
            seed=seed,
            load=load,
            scale=scale,
            split_multicast=split_multicast,
            admit=admit,
            slots=slots,
            warmup=default_warmup(scenario, slots)
            if warmup is None
            else whole(warmup, "warmup", most=slots - 1),
            trees=trees,
            eta=eta,
            memory_limit=memory_limit,
            routes=routes,
        )
        _run(simulation, slots, precision, progress)
    return simulation.result()


def _run(simulation: Simulation, slots: int, precision: float, progress: Progress | None) -> None:
    chunk = 1
    with phase("Simulating", progress) as tell:
        for look in _LOOKS if precision else _LOOKS[-1:]:
            end = math.ceil(look * slots)
            while simulation.slot < end and not simulation.stopped_early:
                start = time.perf_counter()
                simulation.step(min(chunk, end - simulation.slot))
                faster = _CHUNK_SECONDS / (time.perf_counter() - start + 1e-9)
                chunk = max(1, int(chunk * min(8.0, faster)))
                tell(simulation.slot / slots)
            if end == slots or simulation.stopped_early or simulation._settles(precision):  # noqa: SLF001
                break
