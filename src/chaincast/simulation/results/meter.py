"""Watches an engine as it runs, and measures from the end of the warm-up."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.model.terms import running_costs
from chaincast.planning.answers.parts import fields_of
from chaincast.routing.layers import LayeredNetwork
from chaincast.simulation.engine.driver import Engine
from chaincast.simulation.engine.transit import METERED
from chaincast.simulation.results.run import UsedResource
from chaincast.simulation.results.stability import Course
from chaincast.simulation.results.summary import route_results, summarise
from chaincast.simulation.results.timeline import Recorder


class Meter:
    def __init__(self, network: LayeredNetwork, engine: Engine, slots: int, warmup: int) -> None:
        """``slots`` is a hint of the run's length."""
        self._network, self._engine, self._warmup = network, engine, warmup
        self._recorder = Recorder(slots)
        self._changed_at = 0
        self.capacity: Floats = network.capacity.copy()
        self._offered: Floats
        self._start()

    def next_reading(self, slot: int) -> int:
        """The first slot after ``slot`` at whose start the engine must stop for ``read``."""
        end = self._recorder.next_end
        return min(end, self._warmup) if self._warmup > slot else end

    def read(self, slot: int) -> None:
        """Call whenever the engine has advanced, to the start of ``slot``."""
        if slot == self._recorder.next_end:
            self._recorder.record(slot, self._engine.transit.tally, self._virtual_backlog())
        if slot == self._warmup:
            self._start()

    def change(self, capacity: Floats) -> None:
        self._offered = self._offered_so_far()
        self._offered_until = self._changed_at = self._engine.slot
        self.capacity = capacity

    def course(self) -> Course:
        slot, totals = self._engine.slot, self._engine.transit.tally.totals
        timeline = self._recorder.timeline(slot, totals, self._virtual_backlog())
        piled_up = self._engine.in_flight / max(totals.arrived, 1)
        served, offered = (
            self._engine.transit.stations["served"] - self._served_before,
            self._offered_so_far(),
        )
        fullest = float((served / np.where(offered > 0, offered, 1.0)).max(initial=0.0))
        return Course(
            slot,
            timeline,
            self._recorder.checks,
            self._changed_at,
            piled_up,
            self.capacity,
            fullest,
        )

    def figures(self, after: Engine) -> dict[str, Any]:
        """The fields of a ``Run`` that are measured. ``after`` has followed the last packets."""
        engine, scenario = self._engine, self._network.scenario
        span, ledger = engine.slot - self._measured_from, after.ledger
        served = engine.transit.stations["served"] - self._served_before
        measured = after.transit.tally.flows["measured"]
        return summarise(scenario, engine.transit, after.transit, self._flows_before, span) | {
            "resources": self._resources(served, max(span, 1)),
            "cost": float(served @ running_costs(scenario)) / max(span, 1),
            "routes": ledger and route_results(self._network, ledger, measured),
        }

    def _resources(self, served: Floats, span: int) -> list[UsedResource]:
        offered, stations = self._offered_so_far(), self._engine.transit.stations
        shares = np.divide(served, offered, out=np.zeros(len(served)), where=offered > 0).clip(
            max=1
        )
        queued = self._engine.queues is not None
        rows = zip(
            self._network.scenario.resources,
            shares.tolist(),
            stations[list(METERED)].tolist(),
            strict=True,
        )
        return [
            UsedResource(
                *fields_of(each),
                utilization=share,
                mean_wait=(max(waited, 0.0) / passed if passed else None if waited else 0.0)
                if queued
                else None,
                mean_backlog=backlog / span if queued else None,
                max_backlog=peak if queued else None,
            )
            for each, share, (passed, waited, backlog, peak) in rows
        ]

    def _start(self) -> None:
        transit = self._engine.transit
        self._measured_from = self._offered_until = self._engine.slot
        self._offered = np.zeros(len(self.capacity))
        self._served_before = transit.stations["served"].copy()
        self._flows_before = transit.tally.flows.copy()
        for key in METERED:
            transit.stations[key] = 0

    def _offered_so_far(self) -> Floats:
        """The work that each resource could have done while it was measured."""
        return self._offered + self.capacity * (self._engine.slot - self._offered_until)

    def _virtual_backlog(self) -> float:
        queues = self._engine.queues
        return math.nan if queues is None else float(queues.backlog.sum())
