"""Which ports are down, and what the network lacks for it."""

from __future__ import annotations

from chaincast.switches.wiring.wiring import Wiring


class Ports:
    """A port counts as up until its switch says otherwise."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring, self._unwired = wiring, wiring.unwired()
        self._uses = {
            (node, port): ".".join(map(str, place))
            for node, switch in wiring.switches.items()
            for port, place in switch.uses()
        }
        self._down: set[tuple[str, int]] = set()

    def note(self, node: str, port: int, up: bool) -> str | None:
        """The news in a sentence, if it is news and the port is ours."""
        if (node, port) not in self._uses or up == ((node, port) not in self._down):
            return None
        (self._down.discard if up else self._down.add)((node, port))
        return f"Port {port} of {node} ({self._uses[node, port]}) is {'up' if up else 'down'}."

    def lost_resources(self) -> set[int]:
        """A link needs the ports at both its ends. A site needs those of all its functions."""
        wiring = self._wiring
        links = {link for (n, link), port in wiring.link_ports.items() if (n, port) in self._down}
        sites = {
            node
            for node, port in self._down
            if any(port in pair for pair in wiring.switches[node].functions.values())
        }
        resources = enumerate(wiring.scenario.resources)
        return self._unwired | {
            i for i, each in resources if each.link in links or each.node in sites
        }

    def lost_edges(self) -> set[str]:
        return {node for node, port in self._down if port == self._wiring.switches[node].edge}
