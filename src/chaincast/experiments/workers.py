"""Runs jobs on this machine's cores or on a Dask cluster, and yields each row as it comes."""

from __future__ import annotations

import os
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from typing import Any

from chaincast.errors import ChaincastError, missing_extra, quote
from chaincast.experiments.grid import Experiment, Job, Row, run_job
from chaincast.formats.decoding.quantity import parse_plain
from chaincast.formats.decoding.text import within
from chaincast.version import __version__

Report = Callable[[float], None]
"""Told how many jobs' worth of work is done."""

_CONNECT_SECONDS = 15
_WAIT_VARIABLE, _WAIT_SECONDS = "CHAINCAST_WORKER_WAIT", 30.0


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
    with within(_WAIT_VARIABLE):
        patience = parse_plain(os.environ.get(_WAIT_VARIABLE) or _WAIT_SECONDS)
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
            for count in range(1, len(futures) + 1):
                _await_result(client, results, patience)
                yield next(results).result()
                report(count)
        except (distributed.KilledWorker, CancelledError, ImportError, OSError) as error:
            raise ChaincastError(
                f"the cluster could not finish a run ({type(error).__name__}: {error}). Check that "
                "the workers have chaincast and enough memory, then repeat the command to resume."
            ) from None


def _await_result(client: Any, results: Any, patience: float) -> None:
    """Wait for as long as the cluster has workers, and for so many seconds while it has none."""
    checked = staffed = time.monotonic()
    said = False
    while not results.has_ready():
        time.sleep(0.02)
        if (now := time.monotonic()) < checked + 1:
            continue
        checked = now
        if client.nthreads():
            staffed, said = now, False
        elif now > staffed + patience:
            raise ChaincastError(
                f"the cluster has had no workers for {patience:g} seconds. Start some with 'dask "
                f"worker {client.scheduler.address}', or leave out --cluster, and repeat the "
                f"command to resume. {_WAIT_VARIABLE} sets a longer wait, in seconds."
            )
        elif not said:
            message = f"The cluster has no workers. Waiting up to {patience:g} seconds for one."
            print(message, file=sys.stderr, flush=True)
            said = True


def _same(experiment: Experiment) -> Experiment:
    return experiment


def _run_remotely(
    experiment: Experiment, policy: str, load: float, replication: int, version: str
) -> Row:
    if version != __version__:
        raise ChaincastError(f"a worker has chaincast {__version__}. Install {version} there.")
    return run_job(experiment, Job(policy, load, replication))
