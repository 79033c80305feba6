"""Watches an engine as it runs, and measures from the end of the warm-up."""

from __future__ import annotations

import math
from dataclasses import fields
from typing import Any

import numpy as np

from chaincast.compiled.arrays import Floats
from chaincast.model.scenario import Scenario
from chaincast.simulation.engine.driver import Engine
from chaincast.simulation.results.run import UsedResource
from chaincast.simulation.results.stability import Course
from chaincast.simulation.results.summary import summarise
from chaincast.simulation.results.timeline import Recorder


class Meter:
    def __init__(self, scenario: Scenario, engine: Engine, slots: int, warmup: int) -> None:
        """``slots`` is a hint of the run's length."""
        self._scenario, self._engine, self._warmup = scenario, engine, warmup
        self._recorder = Recorder(slots)
        self._changed_at = 0
        self.capacity: Floats = np.array([each.capacity for each in scenario.resources])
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
        return Course(slot, timeline, self._recorder.checks, self._changed_at, piled_up)

    def figures(self) -> dict[str, Any]:
        """The fields of a ``Run`` that are counted or measured."""
        transit, offered = self._engine.transit, self._offered_so_far()
        served = transit.stations["served"] - self._served_before
        shares = np.divide(served, offered, out=np.zeros(len(served)), where=offered > 0)
        resources = [
            UsedResource(
                *(getattr(each, f.name) for f in fields(each)), utilization=min(share, 1.0)
            )
            for each, share in zip(self._scenario.resources, shares.tolist(), strict=True)
        ]
        span = self._engine.slot - self._measured_from
        return summarise(self._scenario, transit, self._flows_before, span) | {
            "resources": resources
        }

    def _start(self) -> None:
        transit = self._engine.transit
        self._measured_from = self._offered_until = self._engine.slot
        self._offered = np.zeros(len(self.capacity))
        self._served_before = transit.stations["served"].copy()
        self._flows_before = transit.tally.flows.copy()

    def _offered_so_far(self) -> Floats:
        """The work that each resource could have done while it was measured."""
        return self._offered + self.capacity * (self._engine.slot - self._offered_until)

    def _virtual_backlog(self) -> float:
        queues = self._engine.queues
        return math.nan if queues is None else float(queues.backlog.sum())
