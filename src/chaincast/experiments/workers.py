"""Runs jobs on this machine's cores or on a Dask cluster, and yields each row as it comes."""

from __future__ import annotations

import os
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from typing import Any

from chaincast.errors import ChaincastError, missing_extra, quote, whole
from chaincast.experiments.grid import Experiment, Job, Row, run_job
from chaincast.version import __version__

Report = Callable[[float], None]
"""Told how many jobs' worth of work is done."""

_CONNECT_SECONDS = 15


def cores_for(workers: int | None) -> int:
    """So many cores, or by default all."""
    if workers is not None:
        return whole(workers, "workers", least=1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(
    experiment: Experiment, jobs: list[Job], workers: int, report: Report
) -> Iterator[Row]:
    """Threads are enough, since the engine runs without the GIL."""
    shares = dict.fromkeys(jobs, 0.0)
    stop = threading.Event()

    def work(job: Job) -> Row:
        def note(share: float) -> None:
            if stop.is_set():
                raise CancelledError
            shares[job] = share

        return run_job(experiment, job, note)

    pool = ThreadPoolExecutor(workers)
    try:
        pending = {pool.submit(work, job) for job in jobs}
        while pending:
            done, pending = wait(pending, timeout=0.2, return_when=FIRST_COMPLETED)
            yield from (
                future.result() for future in sorted(done, key=lambda f: bool(f.exception()))
            )
            report(sum(shares.values()))
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def run_on_cluster(
    experiment: Experiment, jobs: list[Job], cluster: Any, report: Report
) -> Iterator[Row]:
    """``cluster`` is a scheduler's address, or a Dask cluster object."""
    try:
        import distributed
    except ImportError:
        raise missing_extra("Running on a cluster", "cluster") from None
    try:
        client = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ChaincastError(
            f"no Dask scheduler answers at {quote(cluster)} ({error}). Check the address."
        ) from None
    with client:
        # As a task's result, unlike scattered data, the experiment survives the loss of a worker.
        shared = client.submit(_same, experiment, pure=False)
        tag = uuid.uuid4().hex
        futures = [
            client.submit(_run_remotely, shared, *job, __version__, key=f"chaincast-{tag}-{index}")
            for index, job in enumerate(jobs)
        ]
        try:
            results = distributed.as_completed(futures, loop=client.loop)
            for count, future in enumerate(results, start=1):
                yield future.result()
                report(count)
        except (distributed.KilledWorker, CancelledError, ImportError) as error:
            raise ChaincastError(
                f"the cluster could not finish a run ({type(error).__name__}: {error}). Check that "
                "the workers have chaincast and enough memory, then repeat the command to resume."
            ) from None


def _same(experiment: Experiment) -> Experiment:
    return experiment


def _run_remotely(
    experiment: Experiment, policy: str, load: float, replication: int, version: str
) -> Row:
    if version != __version__:
        raise ChaincastError(f"a worker has chaincast {__version__}. Install {version} there.")
    return run_job(experiment, Job(policy, load, replication))
