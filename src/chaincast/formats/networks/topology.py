"""A network as a file states it: figures keep their units, and what is missing stays missing."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from chaincast.errors import ChaincastError, listing, plural, quote
from chaincast.formats.decoding.quantity import Quantity
from chaincast.model.checks import limits


class StatedModule(NamedTuple):
    size: Quantity
    price: float
    per_km: float = 0.0
    most: int | None = None
    name: str | None = None
    filed: bool = False
    """Whether it came with the network's file, which may have been named for other reasons."""


class Quotation(NamedTuple):
    """A row of a price table."""

    where: str
    place: tuple[str, ...]
    """A link's two ends, or a site. Empty for any link, or any site."""
    of_site: bool
    module: StatedModule
    terms: dict[str, Any]
    """The ``setup``, and a link's ``length`` and ``risks``."""
    latency: Quantity | None


@dataclass(slots=True)
class StatedNode:
    compute: Quantity | None = None
    position: tuple[float, float] | None = None
    drawn: bool = False
    """Whether the position is a drawing's, and so no longitude and latitude."""
    terms: dict[str, Any] = field(default_factory=dict)
    """Its ``cost``, ``risks``, ``upgrades`` and ``setup``, where they are stated."""


@dataclass(slots=True)
class StatedLink:
    source: str
    target: str
    capacity: Quantity | None = None
    mode: str | None = None
    latency: Quantity | str | None = None
    terms: dict[str, Any] = field(default_factory=dict)
    """As a node's, and its ``metric`` and its ``length`` in km."""
    directed: bool = False
    """Whether the file's kind or layout makes it one-way, unless it has a ``mode``."""


class Direction(NamedTuple):
    """How the links' direction was guessed."""

    note: str
    weak: bool = True
    """Whether the ``mode`` in ``link_defaults`` overrules it, as well as ``directed``."""
    refused: bool = False
    """Whether the two readings are about as likely. Then the note is an error."""


class Demand(NamedTuple):
    source: str
    target: str
    rate: Quantity
    priority: int | None = None


@dataclass
class Topology:
    nodes: dict[str, StatedNode] = field(default_factory=dict)
    links: list[StatedLink] = field(default_factory=list)
    demands: list[Demand] = field(default_factory=list)
    prices: list[Quotation] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    demand_notes: list[str] = field(default_factory=list)
    """These are shown only where the demands are used."""
    numbered: bool = False
    """Whether the demands' ends count positions among the nodes of another file."""
    direction: Direction | None = None
    ambiguous: dict[str, list[str]] = field(default_factory=dict)
    geographic: bool | None = None
    """None where the file does not say what its coordinates are."""
    time: str | None = None
    """When the demands were measured."""

    def finished(self) -> Topology:
        """Drop self-loops with a note, and refuse a file that holds no network."""
        loops = [link.source for link in self.links if link.source == link.target]
        if loops:
            self.links = [link for link in self.links if link.source != link.target]
            self.notes.append(
                f"Dropped {plural(len(loops), 'self-loop')}, at {listing(map(quote, loops), 4)}."
            )
        if not self.links:
            cure = " It has demands: name it under 'demands' in a scenario." if self.demands else ""
            raise ChaincastError(f"there is no network here, since there is no link.{cure}")
        limits.check(len(self.nodes), limits.NODES, "nodes")
        limits.check(len(self.links), limits.LINKS, "links")
        return self
