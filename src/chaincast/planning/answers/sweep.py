"""A sweep over many failures, and the worst loads that they bring."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

import numpy as np

from chaincast.compiled.arrays import Flags, Floats
from chaincast.display import MOST_ROWS, Table, percent
from chaincast.errors import ChaincastError
from chaincast.model.outage import Outage
from chaincast.model.units import Units
from chaincast.planning.answers.parts import LoadedResource
from chaincast.planning.engine.columns import Columns
from chaincast.progress import Progress, phase
from chaincast.routing.layers import LayeredNetwork

T = TypeVar("T")


def in_use(network: LayeredNetwork, columns: Columns) -> Flags:
    """The resources that some route needs. An answer survives the loss of any other."""
    resources = network.layers.joined.arcs["resource"][columns.arcs]
    return np.bincount(resources, minlength=len(network.capacity)) > 0


class WorstLoads:
    def __init__(self, intact: Floats) -> None:
        self._load = intact.copy()
        self._cause = np.full(len(intact), None, object)

    def add(self, outage: Outage, load: Floats) -> None:
        worse = load > self._load * (1 + 1e-7)
        self._load[worse], self._cause[worse] = load[worse], outage.name

    def of(self, resource: int) -> dict[str, Any]:
        """Fields of a ``LoadedResource``."""
        return {"worst_load": float(self._load[resource]), "worst_failure": self._cause[resource]}


def check_cluster(cluster: Any, kinds: set[str]) -> None:
    if cluster is not None and not kinds:
        raise ChaincastError("a cluster shares out failures. Add some to survive, or leave it out.")


def try_each(
    outages: Sequence[Outage],
    used: Flags,
    solve: Callable[[Sequence[Outage]], Iterable[tuple[T, Floats]]],
    answers: list[T],
    worst: WorstLoads,
    progress: Progress | None,
) -> None:
    """Replace the intact network's answer for each outage that may change it.

    An answer survives the loss of what it does not use, and so does its bound. ``solve`` gives an
    answer and the loads for each of some outages.
    """
    felt = [at for at, each in enumerate(outages) if each.excused or used[list(each.lost)].any()]
    with phase("Trying each failure", progress) as tell:
        for done, (answer, load) in enumerate(solve([outages[at] for at in felt])):
            answers[felt[done]] = answer
            worst.add(outages[felt[done]], load)
            tell((done + 1) / len(felt))


def worst_load_table(resources: Sequence[LoadedResource], units: Units) -> Table:
    loaded = [(each, each.worst_load) for each in resources if each.worst_load and each.capacity]
    loaded.sort(key=lambda pair: -round(pair[1] / pair[0].capacity, 6))
    rows = [
        [r.name, r.worst_failure or "none", units.work(r.kind, load), percent(load / r.capacity)]
        for r, load in loaded[:MOST_ROWS]
    ]
    header = ["resource", "after the loss of", "load", "of capacity"]
    return Table("Worst loads of the offered traffic", header, rows, len(loaded), 2)
