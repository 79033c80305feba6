"""A comparison's definition, and one run of it."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from chaincast.display import Progress
from chaincast.errors import choice
from chaincast.model.policy import POLICIES, SCHEDULERS
from chaincast.model.scenario import Scenario
from chaincast.simulation.own_policy import find_policy
from chaincast.simulation.simulate import simulate

Row = dict[str, Any]


class Variant(NamedTuple):
    """A policy, with the options that its label may carry: ``ucnc/fifo``, ``ucnc/split``."""

    policy: Any
    scheduler: str
    split_multicast: bool


def parse_variant(label: str, scheduler: str, split_multicast: bool) -> Variant:
    policy, *options = label.split("/")
    policy = (
        find_policy(policy) if ":" in policy else choice("policy", policy, POLICIES, "policies")
    )
    for option in options:
        if choice("policy option", option, (*SCHEDULERS, "split"), "policies") == "split":
            split_multicast = True
        else:
            scheduler = option
    return Variant(policy, scheduler, split_multicast)


class Job(NamedTuple):
    policy: str
    load: float
    replication: int


@dataclass(frozen=True)
class Experiment:
    """All that a worker needs. It travels by pickle, so workers read no file."""

    scenario: Scenario = field(repr=False)
    variants: Mapping[str, Variant]
    loads: Sequence[float]
    replications: int
    slots: int
    seed: int
    admit: bool | float
    factor: float
    """The scenario's capacity factor, of which the loads are shares."""

    def jobs(self) -> list[Job]:
        return [
            Job(policy, load, replication)
            for policy in self.variants
            for load in self.loads
            for replication in range(self.replications)
        ]

    def seed_of(self, replication: int) -> int:
        """The same for every policy and load, and unrelated between replications."""
        return int(np.random.SeedSequence([self.seed, replication]).generate_state(1)[0])


def run_job(experiment: Experiment, job: Job, progress: Progress | None = None) -> Row:
    variant, seed = experiment.variants[job.policy], experiment.seed_of(job.replication)
    run = simulate(
        experiment.scenario,
        copy.deepcopy(variant.policy),  # Your own policy starts each run afresh.
        variant.scheduler,
        experiment.slots,
        seed,
        scale=job.load * experiment.factor,
        split_multicast=variant.split_multicast,
        admit=experiment.admit,
        progress=progress,
    )
    return {
        **job._asdict(),
        "seed": seed,
        "scale": run.scale,
        "slots": run.slots,
        "stable": run.stable,
        "arrived": run.arrived,
        "delivered": run.delivered,
        "in_flight": run.in_flight,
        "rejected": run.rejected,
        "throughput": run.throughput,
        "mean_delay": run.delay.mean,
        "p50_delay": run.delay.p50,
        "p95_delay": run.delay.p95,
        "p99_delay": run.delay.p99,
        "on_time": run.on_time,
        "packet_hops": run.packet_hops,
        "alpha": run.alpha,
    }
