"""``lab``: predicts a run, has it played in namespaces of its own, and compares the two."""

from __future__ import annotations

import contextlib
from array import array
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chaincast.errors import ChaincastError, number, whole
from chaincast.model.checks import limits
from chaincast.model.scenario import Scenario, require_scenario
from chaincast.model.trace import cycle_of, sample_label
from chaincast.planning.capacity.load import resolve_scale
from chaincast.planning.capacity.plan import Plan
from chaincast.progress import phase
from chaincast.switches.lab.child import Child
from chaincast.switches.lab.inside import Experiment, Readings
from chaincast.switches.lab.programs import parse_commands
from chaincast.switches.lab.sizing import thinned
from chaincast.switches.lab.tools import isolation
from chaincast.switches.lab.traffic import COOL_DOWN, WARM_UP
from chaincast.switches.measured.measurement import Measurement, Terms
from chaincast.switches.measured.prediction import predict, timetable
from chaincast.switches.rules.track import routed

LONGEST = 3600
"""Seconds."""
MOST_SWITCHES = 200


def lab(
    scenario: Scenario,
    terms: Terms,
    programs: tuple[Sequence[str], Sequence[str], Sequence[str]] = ((), (), ()),
) -> Measurement:
    """``programs`` are functions, sources and sinks, each as NAME=COMMAND."""
    require_scenario(scenario)
    routed(terms.policy)
    seconds = number(terms.seconds, "seconds")
    if not 1 <= seconds <= LONGEST:
        raise ChaincastError(f"expected 1 to {LONGEST:,} seconds, not {seconds:g}.", ("seconds",))
    seed, hops = whole(terms.seed, "seed"), whole(terms.frames, "frames", least=100, most=10**6)
    limits.check(len(scenario.network.nodes), MOST_SWITCHES, "switches in a lab")
    commands = parse_commands(scenario, *programs)

    scale, notes, plan = resolve_scale(scenario, terms.load, terms.scale)
    scenario = _from_the_hardest_sample(scenario, plan, seconds, notes)
    sizing = thinned(scenario, scale, seconds, hops)
    prediction = predict(sizing.scenario, terms.policy, seed, seconds)
    times, owners = timetable(sizing.scenario, seed, WARM_UP, seconds + COOL_DOWN)
    ours = ~np.isin(owners, [scenario.flow_index(name) for name in commands.sources])
    times, owners = times[ours], owners[ours]
    schedule = array("d", times.tolist()), array("q", owners.tolist())
    readings = _play(Experiment(sizing, terms.policy, seconds, *schedule, commands))
    terms = terms._replace(scale=scale, seconds=seconds)
    return Measurement(
        scenario, terms, sizing, (times, owners), commands, readings, prediction, notes
    )


def _from_the_hardest_sample(
    scenario: Scenario, plan: Plan | None, seconds: float, notes: list[str]
) -> Scenario:
    """A load is a share of what the hardest sample of a trace allows, so that must be played."""
    slots, traces = seconds / scenario.units.slot, scenario.traces
    if cycle_of(traces) <= slots:
        return scenario
    start = plan.worst_sample.slot if plan and plan.worst_sample else 0
    which = "the hardest sample, to which the load refers" if plan else "the first sample"
    notes.append(
        f"The trace is longer than the run, which starts at {which}: {sample_label(traces, start)}."
    )
    turned = [
        replace(each, rates=np.roll(each.rates, -each.sample_at(start), axis=0), labels=())
        for each in traces
    ]
    return replace(scenario, traces=turned)


def _play(experiment: Experiment) -> Readings:
    with (
        phase("Sending frames") as tell,
        contextlib.closing(Child("inside", isolation())) as inside,
    ):
        inside.tell(experiment)
        while isinstance(news := inside.hear(), float):
            tell(news)
    if isinstance(news, ChaincastError):
        raise news
    assert isinstance(news, Readings)
    return news
