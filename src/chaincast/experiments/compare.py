"""``compare``: policies × loads × replications."""

from __future__ import annotations

import hashlib
import inspect
import json
import marshal
import os
import pickle
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from chaincast.display import Progress
from chaincast.errors import ChaincastError, choice, number, whole
from chaincast.experiments.folder import open_store
from chaincast.experiments.grid import Experiment, Job, Row, Variant, parse_variant
from chaincast.experiments.result import Comparison
from chaincast.experiments.workers import available_cores, run_locally, run_on_cluster
from chaincast.formats.writing import csv_text, write_file
from chaincast.model.checks import limits
from chaincast.model.checks.names import unused_name
from chaincast.model.policy import BACKPRESSURE, DEFAULT_POLICY, POLICIES, SCHEDULERS
from chaincast.model.scenario import Scenario, fingerprint, require_scenario
from chaincast.planning.capacity.load import usable_factor
from chaincast.planning.capacity.plan import Plan
from chaincast.planning.capacity.planner import capacity
from chaincast.simulation.own_policy import find_policy, name_of
from chaincast.simulation.simulate import default_slots
from chaincast.simulation.stepping import require_prices
from chaincast.version import __version__

DEFAULT_POLICIES = (DEFAULT_POLICY, "ucnc", "shortest")
DEFAULT_LOADS = (0.3, 0.5, 0.7, 0.8, 0.9, 0.95)
_MOST_RUNS = 1_000_000


def compare(
    scenario: Scenario,
    policies: Iterable[Any] = DEFAULT_POLICIES,
    loads: Iterable[float] = DEFAULT_LOADS,
    replications: int = 5,
    slots: int | None = None,
    seed: int = 1,
    out: str | os.PathLike[str] | None = None,
    cluster: Any = None,
    *,
    scheduler: str = "ento",
    split_multicast: bool = False,
    admit: bool | float = False,
    workers: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Run every policy at every load, several times. All policies meet the same arrivals.

    A policy's name may carry options, as in ``ucnc/fifo`` or ``ucnc/split``. Runs use ``workers``
    cores, by default all, or a Dask ``cluster``; the result is the same. With ``out``, runs are
    saved as they end and are not repeated. A folder from another experiment needs ``force``.
    """
    require_scenario(scenario)
    choice("scheduler", scheduler, SCHEDULERS, "scheduler")
    variants = _variants(policies, scheduler, split_multicast)
    loads = [loads] if isinstance(loads, int | float) else loads
    loads = sorted({number(load, "loads", positive=True) for load in loads})
    if not variants or not loads:
        raise ChaincastError("a comparison needs at least one policy and one load.")
    replications = whole(replications, "replications", least=1)
    limits.check(len(variants) * len(loads) * replications, _MOST_RUNS, "runs")
    slots = whole(default_slots(scenario) if slots is None else slots, "slots", least=1)
    cores = available_cores() if workers is None else whole(workers, "workers", least=1)
    plan = capacity(scenario)
    factor, notes = usable_factor(plan)
    experiment = Experiment(
        scenario, variants, loads, replications, slots, whole(seed, "seed"), admit, factor
    )
    for variant in variants.values() if admit else ():
        require_prices(variant.policy)
    limits_of = {label: _plan_of(variant, plan) for label, variant in variants.items()}
    identity = {
        "scenario": fingerprint(scenario),
        "slots": slots,
        "seed": experiment.seed,
        "scheduler": scheduler,
        "split_multicast": bool(split_multicast),
        "admit": admit,
        **_digests(variants),
    }
    jobs = experiment.jobs()
    with ExitStack() as stack:
        store = None
        if out is not None:
            manifest = {"version": __version__, "name": scenario.name, "identity": identity}
            store = stack.enter_context(open_store(Path(out), manifest, jobs, force))
        rows: dict[Job, Row] = dict(store.rows) if store else {}
        left = sorted((job for job in jobs if job not in rows), key=lambda job: -job.load)

        def report(done: float) -> None:
            if progress:
                progress(1 - (len(left) - done) / len(jobs))

        if cluster is None or not left:
            results = run_locally(experiment, left, cores, report)
        else:
            results = run_on_cluster(experiment, left, cluster, report)
        for row in results:
            row["version"] = __version__
            rows[Job(row["policy"], row["load"], row["replication"])] = row
            if store:
                store.add(row)
        older = sorted({rows[job].get("version") for job in jobs} - {__version__}, key=str)
        notes += [f"Some runs were saved by chaincast {version}." for version in older]
        comparison = Comparison(
            experiment,
            [rows[job] for job in jobs],
            {label: own.factor / factor if own else None for label, own in limits_of.items()},
            {label: own.upper_bound / factor if own else None for label, own in limits_of.items()},
            (*notes, *plan.notes),
        )
        if out is not None:
            write_file(Path(out, "results.csv"), csv_text(comparison.rows))
            write_file(Path(out, "results.json"), json.dumps(comparison.to_dict(), allow_nan=False))
            _save_figure(comparison, Path(out))
    return comparison


def _save_figure(comparison: Comparison, folder: Path) -> None:
    from chaincast.figures import delay_against_load, style

    style.save(delay_against_load(comparison, style.new_axes()), folder, "delay")


def _variants(policies: Iterable[Any], scheduler: str, split: bool) -> dict[str, Variant]:
    variants: dict[str, Variant] = {}
    for policy in policies.split(",") if isinstance(policies, str) else policies:
        if isinstance(policy, str):
            variants[policy.strip()] = parse_variant(policy.strip(), scheduler, split)
        else:
            label = unused_name(name_of(policy), {*variants, *POLICIES})
            variants[label] = Variant(find_policy(policy), scheduler, split)
    return variants


def _digests(variants: dict[str, Variant]) -> dict[str, str]:
    """Tells when the code or the settings of your own policy have changed."""
    digests = {}
    for label, (policy, *_) in variants.items():
        if not isinstance(policy, str):
            kind = policy if isinstance(policy, type) else type(policy)
            try:
                text = inspect.getsource(kind).encode()
            except (OSError, TypeError):
                text = marshal.dumps(getattr(policy.prices, "__code__", None))
            with suppress(pickle.PicklingError, AttributeError, TypeError):
                text += pickle.dumps(policy)
            digests[f"the code of {label}"] = hashlib.sha256(text).hexdigest()[:12]
    return digests


def _plan_of(variant: Variant, unrestricted: Plan) -> Plan | None:
    if not isinstance(variant.policy, str):
        return None
    split = variant.split_multicast or variant.policy in BACKPRESSURE
    split &= any(flow.cast in ("multicast", "broadcast") for flow in unrestricted.scenario.flows)
    restricted = variant.policy.startswith(("nearest", "shortest"))
    if not split and not restricted:
        return unrestricted
    return capacity(unrestricted.scenario, variant.policy if restricted else None, split)
