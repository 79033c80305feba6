"""Whether a list has a row for each link, or for each direction of each link."""

from __future__ import annotations

from chaincast.errors import listing, plural
from chaincast.formats.networks.topology import Direction, Topology


def guess_direction(topology: Topology) -> None:
    """By whether most pairs of nodes are listed both ways."""
    links = [link for link in topology.links if link.mode is None and link.source != link.target]
    pairs = dict.fromkeys((link.source, link.target) for link in links)
    lone = [f"{a} to {b}" for a, b in pairs if (b, a) not in pairs]
    twins = [f"{a} – {b}" for a, b in pairs if (b, a) in pairs and a < b]
    if len(twins) > len(lone):
        for link in links:
            link.directed = True
        but = f" No row leads back for {listing(lone, 4)}." if lone else ""
        topology.direction = Direction(
            f"Links are listed in both directions, so each row is one-way.{but} "
            "'directed: false' makes each row a duplex link."
        )
    elif twins and len(twins) == len(lone):
        topology.direction = Direction(
            f"some links are listed in both directions ({listing(twins, 3)}), and as many are not "
            f"({listing(lone, 3)}). In the scenario's 'network', give 'directed: true' if each row "
            "is one way, or 'directed: false' if each is a duplex link.",
            refused=True,
        )
    elif twins:
        topology.direction = Direction(
            f"{plural(len(twins), 'pair')} listed in both directions became parallel duplex "
            f"links: {listing(twins, 4)}. 'directed: true' makes each row one-way."
        )
