"""The process that is one node's functions. They share its compute, and serve in ENTO order."""

from __future__ import annotations

import contextlib
import selectors
import socket
import time
from collections import deque
from collections.abc import Mapping, Sequence
from multiprocessing.connection import Connection
from typing import NamedTuple

from chaincast.switches.lab import frames
from chaincast.switches.rules.labels import MOST_STEPS, stage_of, steps_of

QUEUE_SECONDS, QUEUE_FRAMES = 0.5, 64
"""Each ENTO class of a link or a site holds that much service, and at least so many frames."""
BURST_SECONDS = 0.02
"""A link or a site makes up for so much time, which a busy machine may keep it waiting."""


class Task(NamedTuple):
    """What one stage of one flow asks of this site."""

    function: str
    work: float
    """For a frame of the usual size."""
    size_in: int
    size_out: int


class Site(NamedTuple):
    devices: Mapping[str, tuple[str, str]]
    """To and from each function."""
    tasks: Mapping[tuple[int, int], Task]
    """By the flow's address and the stage."""
    speeds: Sequence[tuple[float, float]]
    """From which second on it does how much work in a second."""
    seconds: float
    """Work counts from second 0 until this one."""


class Worked(NamedTuple):
    work: float
    dropped: int
    overflow: int


class _Job(NamedTuple):
    work: float
    output: bytes
    port: socket.socket


class Server:
    """Like a token bucket, it lets a frame go at once and then rests for that frame's work."""

    def __init__(self, site: Site) -> None:
        self._site, self._speeds = site, deque(site.speeds)
        self._speed, self._free_at = 0.0, -float("inf")
        self._queues: list[deque[_Job]] = [deque() for _ in range(MOST_STEPS + 1)]
        self._waiting = [0.0] * len(self._queues)
        self.work, self.dropped = 0.0, 0

    def take(self, function: str, data: bytes, port: socket.socket, now: float) -> None:
        label, address, stamp = (
            frames.label_of(data),
            frames.address_of(data),
            frames.stamp_of(data),
        )
        task, rank = self._site.tasks.get((address, stage_of(label) - 1)), steps_of(label)
        if task is None or task.function != function:
            task = Task(f"{function}, out of turn", 0.0, len(data), len(data))
        queue, full = self._queues[rank], self._waiting[rank] > QUEUE_SECONDS * self._speed
        if full and len(queue) >= QUEUE_FRAMES:
            self.dropped += 0 <= now < self._site.seconds
            return
        work = task.work * len(data) / task.size_in
        if stamp:  # Another program's frame would not survive a change of size.
            stamp = stamp._replace(trail=frames.passed(stamp.trail, task.function))
            data = frames.frame(address, stamp, task.size_out, data[:14])
        queue.append(_Job(work, data, port))
        self._waiting[rank] += work

    def serve(self, now: float) -> float:
        """Send on what is due. Returns the seconds after which to call again."""
        while self._speeds and self._speeds[0][0] <= now:
            self._speed = self._speeds.popleft()[1]
        for rank, queue in enumerate(self._queues):
            while queue and self._speed:
                if self._free_at > now:
                    return min(self._free_at - now, 0.1)
                work, output, port = queue.popleft()
                self._waiting[rank] -= work
                self._free_at = max(self._free_at, now - BURST_SECONDS) + work / self._speed
                self.work += work * (0 <= now < self._site.seconds)
                with contextlib.suppress(OSError):  # The device counts what it could not take.
                    port.send(output)
        return min(self._speeds[0][0] - now, 1.0) if self._speeds else 1.0


def main(line: Connection) -> None:
    site: Site = line.recv()
    selector, inlets = selectors.DefaultSelector(), []
    for function, (there, back) in site.devices.items():
        inlets.append(frames.open_port(there, listening=True))
        ports = (function, inlets[-1], frames.open_port(back, listening=False))
        selector.register(inlets[-1], selectors.EVENT_READ, ports)
    line.send("ready")
    start, server = line.recv(), Server(site)
    selector.register(line, selectors.EVENT_READ)
    while True:
        for key, _ in selector.select(server.serve(time.monotonic() - start)):
            if key.data is None:
                line.send(Worked(server.work, server.dropped, sum(map(frames.overflow_at, inlets))))
                return
            function, inlet, outlet = key.data
            for data in frames.waiting_at(inlet):
                server.take(function, data, outlet, time.monotonic() - start)
