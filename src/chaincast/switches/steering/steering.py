"""What all steering shares: it attends to each switch, and reacts when one of them changes."""

from __future__ import annotations

import asyncio
import socket
import ssl
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable

from chaincast.switches.openflow.channel import Channel
from chaincast.switches.openflow.listener import Listener
from chaincast.switches.steering.installer import Installer
from chaincast.switches.steering.ports import Ports
from chaincast.switches.steering.presence import Presence
from chaincast.switches.wiring.wiring import Wiring


class Steering(ABC):
    def __init__(self, wiring: Wiring, say: Callable[[str], None]) -> None:
        self.wiring, self.installer, self._ports = wiring, Installer(wiring), Ports(wiring)
        self._say = say
        self.presence = Presence(wiring.switches)
        self._stirred = asyncio.Event()
        self.counts: Counter[str] = Counter()
        """Of ``events``, and of ``packets`` booked."""

    async def run(self, listening: socket.socket, tls: ssl.SSLContext | None = None) -> None:
        """Until it is cancelled. The switches keep their rules after that."""
        nodes = {switch.dpid: node for node, switch in self.wiring.switches.items()}
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(Listener(nodes, self._attend, self._say, tls).run(listening))
            tasks.create_task(self.installer.tidy())
            tasks.create_task(self._follow_traffic())
            try:
                while True:
                    self._stirred.clear()
                    await self._reconsider()
                    await self._stirred.wait()
            finally:
                self._say = lambda _: None  # That every switch is let go is no news.

    def connected(self) -> dict[str, bool]:
        absent = self.presence.absent()
        return {node: node not in absent for node in self.wiring.switches}

    def ready(self) -> bool:
        """Whether every switch is connected, and every flow is on its routes."""
        return not (self.presence.absent() or self._stirred.is_set()) and self.installer.settled()

    @abstractmethod
    async def _reconsider(self) -> None:
        """Steer the flows anew: at the start, and after a port or a switch has changed."""

    @abstractmethod
    async def _follow_traffic(self) -> None:
        """Runs beside everything else."""

    @abstractmethod
    async def _watch(self, node: str, channel: Channel) -> None:
        """Runs while a switch is connected."""

    async def _attend(self, node: str, channel: Channel) -> None:
        mirror = self.installer.mirrors[node]
        news: dict[int, bool] = {}
        # News that overtakes the list of ports on its way here is the later word.
        channel.on_port = news.__setitem__
        ports = await channel.ports() | news
        channel.on_port = lambda port, up: self._note_port(node, port, up)
        self._say(f"Switch {node} is connected.")
        for port, _ in self.wiring.switches[node].uses():
            self._note_port(node, port, ports.get(port))
        mirror.channel = channel
        self.presence.note(node, connected=True)
        self._stirred.set()
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._watch(node, channel))
                tasks.create_task(self._keep(node, channel))
        finally:
            mirror.channel = None
            self.presence.note(node, connected=False)
            self._stirred.set()
            self._say(f"Switch {node} is no longer connected.")

    async def _keep(self, node: str, channel: Channel) -> None:
        while True:
            await self.installer.mirrors[node].keep(channel, self.installer.confirmed)
            self._say(f"Something else has changed our rules at {node}. They are put back.")

    def _note_port(self, node: str, port: int, up: bool | None) -> None:
        """``up`` is None for a port that the switch does not have."""
        if news := self._ports.note(node, port, bool(up)):
            self._say(news + " The switch has no such port: check the wiring." * (up is None))
            self.counts["events"] += 1
            self._stirred.set()
