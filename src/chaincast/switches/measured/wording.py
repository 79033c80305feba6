"""A run of the lab in sentences and tables."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from chaincast.display import MOST_ROWS, Block, Table, clipped, figure, percent, share_of_all
from chaincast.errors import listing, plural
from chaincast.switches.lab.frames import LARGEST, SMALLEST
from chaincast.switches.lab.sizing import SLOT

if TYPE_CHECKING:
    from chaincast.switches.measured.measurement import Measurement

_LATE = 0.25
"""Seconds by which a frame may be sent late before the machine counts as too slow."""
_OUTPUT_LINES = 20


def describe(run: Measurement) -> Iterator[Block]:
    yield _headline(run)
    yield _scale(run)
    yield _flows(run)
    yield _resources(run)
    if run.changes:
        rows = [
            [
                f"{each.second:g} s",
                clipped(each.what, 50),
                f"{each.lost:,}",
                "they went on" if each.lasting else _ms(each.last_loss_ms),
            ]
            for each in run.changes[:MOST_ROWS]
        ]
        header = ["at", "event", "frames lost", "losses ended after"]
        yield Table("Events", header, rows, len(run.changes), 2)
    for ran in run.readings.programs:
        if lines := ran.output.expandtabs().rstrip().splitlines():
            cut = f"the last {_OUTPUT_LINES} lines" if len(lines) > _OUTPUT_LINES else "its output"
            title = f"The {ran.role} of {ran.name} at {ran.node}".replace("function of", "function")
            yield Table(title, [cut], [[clipped(line, 200)] for line in lines[-_OUTPUT_LINES:]])
    yield from (f"Note: {note}" for note in run.notes)


def notes_on(run: Measurement) -> Iterator[str]:
    readings, scenario, seconds = run.readings, run.sizing.scenario, run.terms.seconds
    if readings.overflow or readings.sightings.lag > _LATE or readings.troubles:
        yield (
            f"This machine did not keep up: it lost {plural(readings.overflow, 'frame')} outside "
            f"the queues, and sent some up to {_ms(1e3 * readings.sightings.lag)} late. "
            f"Try --frames {run.terms.frames // 2}, with nothing else running."
        )
    if any(change.lost for change in run.changes):
        yield "Real links and queues lose what the model holds back and delivers later."
    if run.stuck:
        yield f"Of the frames that count as lost, {run.stuck:,} were in a backlog at the end."
    for ran in readings.programs:
        if ran.status:
            yield f"The {ran.role} for {ran.name} at {ran.node} ended with status {ran.status}."
        elif ran.status is None and ran.role == "source":
            yield f"The source for {ran.name} was still running at the end, and was stopped."
    if not readings.has_netem and any(link.exact_latency for link in scenario.network.links):
        yield "This kernel has no netem, so the links add no latency. The routes allow for it."
    if late := sum(event.at * SLOT >= seconds for event in scenario.events):
        yield f"The run ended before {late:,} of {plural(len(scenario.events), 'event')}."
    if misfits := run.sizing.misfits():
        yield (
            f"Frames have {SMALLEST} to {LARGEST:,} B, which is too narrow for the scales of "
            f"{listing(misfits)}. So the links carry other loads than in the model."
        )
    if run.commands.functions:
        yield (
            f"Your program for {listing(run.commands.functions)} is held to no compute, while the "
            "model assumes the scenario's compute and scale."
        )
    if run.commands.sources:
        yield (
            f"The model assumes the scenario's rate for {listing(run.commands.sources)}, whatever "
            "your program sent. Its frames keep their size in the lab's functions. They are "
            f"counted for as long as it ran, and not checked. Utilisations are of {seconds:g} s."
        )


def _headline(run: Measurement) -> str:
    terms = run.terms
    at = "" if terms.load is None else f" at load {terms.load:g}"
    if terms.load is None and terms.scale != 1:
        at = f" at {terms.scale:g} times the rates"
    if not run.offered:
        return f"No frame was sent in {terms.seconds:g} s. Raise the rates, or --seconds."
    faults = (
        f"{run.duplicates:,} arrived twice, and {run.misrouted:,} at a wrong edge or after the "
        "wrong functions."
        if run.duplicates or run.misrouted
        else "None arrived twice or was misrouted."
    )
    span = "" if run.commands.sources else f" in {terms.seconds:g} s"
    share = share_of_all(run.delivered / run.offered)
    checked = any(flow.offered and flow.misrouted is not None for flow in run.flows)
    return (
        f"Under {terms.policy}{at}, Open vSwitch delivered {share} "
        f"of {plural(run.offered, 'frame')}{span}. "
        + (f"The model delivers {share_of_all(run.predicted)}. {faults}" if checked else "")
    ).rstrip()


def _scale(run: Measurement) -> str:
    sizing, units = run.sizing, run.scenario.units
    pairs = zip(run.scenario.resources, sizing.scenario.resources, strict=True)
    links = [(real.capacity, ours.capacity) for real, ours in pairs if real.kind == "link"]
    thinning = figure(sizing.thinning)
    sentence = "One frame stands for one packet, so no rate is scaled down."
    if sizing.thinning > 1:
        sentence = (
            f"One frame stands for {thinning} packets, so rates are scaled down {thinning} times."
        )
    if links and max(links)[0]:
        real, ours = max(links)
        sentence += (
            f" A link of {units.rate(real)} carries {figure(ours / SLOT)} frames a second here. "
            f"A source's frame has {sizing.frame:,} B, which makes that "
            f"{sizing.scenario.units.rate(ours)}."
        )
    return sentence + " Delays are those of the lab, and do not carry over to the real network."


def _flows(run: Measurement) -> Table:
    worst_first = sorted(run.flows, key=lambda flow: flow.delivered - flow.offered)
    rows = [
        [
            flow.name,
            f"{flow.offered:,}",
            share_of_all(flow.delivered / flow.offered) if flow.offered else "-",
            "-" if flow.predicted is None else share_of_all(flow.predicted),
            _ms(flow.mean_delay_ms),
        ]
        for flow in worst_first[:MOST_ROWS]
    ]
    header = ["flow", "frames", "delivered", "predicted", "mean delay"]
    return Table("Flows", header, rows, len(run.flows))


def _resources(run: Measurement) -> Table:
    used = [each for each in run.resources if each.utilization or each.predicted]
    used.sort(key=lambda each: -max(each.utilization or 0.0, each.predicted))
    rows = [
        [each.name, percent(each.utilization), percent(each.predicted), f"{each.dropped:,}"]
        for each in used[:MOST_ROWS]
    ]
    header = ["resource", "utilisation", "predicted", "frames dropped"]
    return Table("Busiest resources", header, rows, len(used))


def _ms(milliseconds: float | None) -> str:
    return "-" if milliseconds is None else f"{figure(milliseconds, 3)} ms"
