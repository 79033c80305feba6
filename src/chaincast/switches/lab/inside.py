"""The first process of the lab's namespaces. It builds the network, steers it, and plays the run.

When it ends, the kernel ends all else in them. It ends as soon as the process outside does.
"""

from __future__ import annotations

import asyncio
import contextlib
import os
import socket
import threading
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from multiprocessing.connection import Connection
from typing import NamedTuple

from chaincast.control.served import ServedController
from chaincast.errors import ChaincastError
from chaincast.model.event import Event
from chaincast.model.policy import traits_of
from chaincast.model.service import stage_sizes
from chaincast.switches.lab.child import Child
from chaincast.switches.lab.fabric import Carried, Fabric
from chaincast.switches.lab.functions import Site, Task, Worked
from chaincast.switches.lab.programs import Commands, Programs, Ran, lab_wiring
from chaincast.switches.lab.sizing import SLOT, Sizing
from chaincast.switches.lab.traffic import COOL_DOWN, WARM_UP, Sending, Sightings
from chaincast.switches.steering.fixed import FixedSteering
from chaincast.switches.steering.live import LiveSteering
from chaincast.switches.steering.replay import ReplayClock
from chaincast.switches.steering.steering import Steering
from chaincast.switches.wiring.made_up import flow_address

_GRACE = 5.0
_PATIENCE = 60.0


class Experiment(NamedTuple):
    sizing: Sizing
    policy: str
    seconds: float
    times: Sequence[float]
    owners: Sequence[int]
    """When to send each frame, and of which flow."""
    commands: Commands


class Readings(NamedTuple):
    sightings: Sightings
    links: Mapping[int, Carried]
    sites: Mapping[str, Worked]
    """Both for the seconds that count."""
    played: Sequence[tuple[float, float]]
    """When each change of the capacities was due, and when it was made."""
    programs: Sequence[Ran]
    counts: Mapping[str, Mapping[str | None, int]]
    overflow: int
    has_netem: bool
    troubles: Sequence[str]


def main(line: Connection) -> None:
    """Sends the share that is done now and then, and at last the readings or an error."""
    try:
        experiment = line.recv()
        threading.Thread(target=_end_with, args=[line], daemon=True).start()
        asyncio.run(Stage(experiment, line.send).run())
    except Exception:
        traceback.print_exc()
    os._exit(1)


def _end_with(line: Connection) -> None:
    with contextlib.suppress(EOFError, OSError):
        line.recv()
    os._exit(0)


class Stage:
    def __init__(self, experiment: Experiment, report: Callable[[object], None]) -> None:
        self._experiment, self._report, self._sizing = experiment, report, experiment.sizing
        self._wiring = lab_wiring(self._sizing.scenario, experiment.commands)
        self._fabric = Fabric(self._wiring, self._sizing)
        self._capacities = self._sizing.capacities()
        self._said: list[str] = []
        self._controller: ServedController | None = None
        self._steering = self._new_steering()

    async def run(self) -> None:
        self._loop, listener = asyncio.get_running_loop(), socket.socket()
        listener.bind(("127.0.0.1", 0))
        listener.listen(1024)
        steering = asyncio.create_task(self._steering.run(listener))
        playing = asyncio.create_task(asyncio.to_thread(self._play, listener.getsockname()[1]))
        done, _ = await asyncio.wait([steering, playing], return_when=asyncio.FIRST_COMPLETED)
        try:
            self._report(done.pop().result())
        except ChaincastError as error:
            self._report(error)
        except Exception:
            traceback.print_exc()
        os._exit(0)

    def _new_steering(self) -> Steering:
        policy, wiring = self._experiment.policy, self._wiring
        if not traits_of(policy).adaptive:
            return FixedSteering(wiring, traits_of(policy), self._said.append)
        clock = ReplayClock()
        self._controller = ServedController(
            wiring.scenario, policy, clock=clock, scheduled_events=False
        )
        return LiveSteering(wiring, self._controller, clock, self._said.append)

    def _play(self, port: int) -> Readings:
        experiment, fabric, duties = self._experiment, self._fabric, self._sites()
        traffic, sites = Child("traffic"), {node: Child("functions") for node in duties}
        self._tell_controller(0)
        fabric.build(f"tcp:127.0.0.1:{port}", self._capacities[0][1])
        programs = Programs(experiment.commands, self._wiring, fabric)
        programs.start("function", "sink")
        traffic.tell(self._sending())
        for node, site in duties.items():
            sites[node].tell(site)
        for child in (traffic, *sites.values()):
            child.hear()
        self._await_rules()

        start = time.monotonic() + WARM_UP + 0.1
        traffic.tell((start, experiment.seconds + COOL_DOWN))
        for child in sites.values():
            child.tell(start)
        self._wait(start, 0.0)
        before, played = fabric.carried(), []
        programs.start("source")
        for due, capacity in self._capacities[1:]:
            if due < experiment.seconds:
                self._wait(start, due)
                played.append((due, time.monotonic() - start))
                fabric.set_capacity(capacity)
                self._loop.call_soon_threadsafe(self._tell_controller, round(due / SLOT))
        self._wait(start, experiment.seconds)
        after = fabric.carried()
        links = {
            i: Carried(now[0] - before[i][0], now[1] - before[i][1]) for i, now in after.items()
        }

        sightings, ran = traffic.hear(), programs.finish(_GRACE)
        for child in sites.values():
            child.tell("stop")
        worked = {node: child.hear() for node, child in sites.items()}
        overflow = fabric.overflow() + sightings.overflow + sum(w.overflow for w in worked.values())
        return Readings(
            *(sightings, links, worked, played, ran, programs.counts(), overflow),
            *(fabric.has_netem, self._troubles()),
        )

    def _wait(self, start: float, second: float) -> None:
        while (left := start + second - time.monotonic()) > 0:
            self._report(
                (second - left + WARM_UP) / (self._experiment.seconds + WARM_UP + COOL_DOWN)
            )
            time.sleep(min(left, 0.25))

    def _await_rules(self) -> None:
        async def ready() -> bool:
            return self._steering.ready()

        end = time.monotonic() + _PATIENCE
        while not asyncio.run_coroutine_threadsafe(ready(), self._loop).result():
            if refusals := [line for line in self._said if line.startswith("Refused")]:
                raise ChaincastError(f"this Open vSwitch does not suit the lab. {refusals[0]}")
            if time.monotonic() > end:
                raise ChaincastError(
                    "the switches did not take their rules. Try a smaller network."
                )
            time.sleep(0.05)

    def _troubles(self) -> list[str]:
        return [line for line in self._said if "no longer" in line or line.startswith("Refused")]

    def _tell_controller(self, slot: int) -> None:
        """Of new amounts only. It learns of what is down from the ports, as it would for real."""
        events: list[Event] = [e for e in self._sizing.scenario.events if e.at == slot]
        for event in events:
            if self._controller and (event.capacity or event.compute):
                self._controller.apply(event)

    def _sending(self) -> Sending:
        scenario, experiment = self._sizing.scenario, self._experiment
        nodes = scenario.network.nodes
        return Sending(
            {index: self._fabric.edge(node.name) for index, node in enumerate(nodes)},
            [
                (scenario.network.index(flow.source), int(flow_address(index)))
                for index, flow in enumerate(scenario.flows)
            ],
            *(self._sizing.frame, experiment.times, experiment.owners),
        )

    def _sites(self) -> dict[str, Site]:
        """The nodes that run a function of the lab's own."""
        scenario, sites = self._sizing.scenario, {}
        tasks: dict[str, dict[tuple[int, int], Task]] = {n: {} for n in self._wiring.switches}
        for index, flow in enumerate(scenario.flows):
            chain, sizes = scenario.chain(flow.service), self._sizing.sizes(flow)
            for stage, (function, size) in enumerate(zip(chain, stage_sizes(chain), strict=False)):
                for node in scenario.hosts(function):
                    task = Task(
                        function.name, function.need(node) * size, *sizes[stage : stage + 2]
                    )
                    tasks[node][int(flow_address(index)), stage] = task
        for index, resource in enumerate(scenario.resources):
            if (node := resource.node or "") in self._wiring.switches:
                devices = {
                    name: (self._fabric.device(node, there), self._fabric.device(node, back))
                    for name, (there, back) in self._wiring.switches[node].functions.items()
                    if name not in self._experiment.commands.functions
                }
                speeds = [(since, each[index] / SLOT) for since, each in self._capacities]
                if devices:
                    sites[node] = Site(devices, tasks[node], speeds, self._experiment.seconds)
        return sites
