"""``export``: an assignment as one file of rules for each switch."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from chaincast.errors import ChaincastError, listing
from chaincast.formats.writing import refuse_to_replace, write_file
from chaincast.model.scenario import Scenario
from chaincast.planning.offered.assignment import Assignment
from chaincast.planning.restricted.fixed import FixedRouting, fewest_hop_routes
from chaincast.planning.restricted.hosts import network_for
from chaincast.switches.exported import LOAD, Export, SwitchFile
from chaincast.switches.rules import text
from chaincast.switches.rules.buckets import deal
from chaincast.switches.rules.compiler import Compiler
from chaincast.switches.rules.rule import Rule
from chaincast.switches.rules.track import Track, routed, shares_in, shares_of
from chaincast.switches.wiring.made_up import made_up, wiring_text
from chaincast.switches.wiring.reader import read_wiring, wiring_from
from chaincast.switches.wiring.wiring import Wiring

WIRING_FILE = "wiring.yaml"


class Exporter:
    """Checks all that it can before the routes are sought."""

    def __init__(self, scenario: Scenario, out: Path, wiring: Path | None, force: bool) -> None:
        if out.exists() and not out.is_dir():
            raise ChaincastError(f"{out} is a file. Name a folder for --out.")
        self._out, self._files = out, {}
        if wiring is not None:
            self._wiring = read_wiring(wiring, scenario)
            return
        data, path = made_up(scenario), out / WIRING_FILE
        self._wiring, self._files[path] = wiring_from(data, scenario), wiring_text(data)
        if not force and path.is_file() and path.read_bytes() != self._files[path].encode():
            try:
                refuse_to_replace([path])
            except ChaincastError as error:
                raise ChaincastError(f"{error} To use it, pass --wiring {path}") from None

    def write(self, assignment: Assignment) -> Export:
        unwired = self._wiring.unwired()
        dealt = [
            deal({track: share for track, share in shares.items() if track.avoids(unwired)})
            for shares in _shares(assignment)
        ]
        written = []
        for node, lines in _compile(self._wiring, dealt).items():
            dpid = self._wiring.switches[node].dpid
            path, count = self._out / f"s{dpid}.rules", sum(s.startswith("flow add") for s in lines)
            write_file(path, "\n".join(lines) + "\n")
            written.append(SwitchFile(node, dpid, str(path), count))
        for path, content in self._files.items():
            write_file(path, content)
        others = set(map(str, self._out.glob("s*.rules"))) - {each.file for each in written}
        notes = [
            f"Left from before, and no part of this export: {listing(sorted(others))}."
        ] * bool(others)
        return Export(assignment, dealt, written, next(map(str, self._files), None), notes)


def _shares(assignment: Assignment) -> list[dict[Track, float]]:
    """A fixed policy keeps its shares where they do not fit. A silent flow gets a route too."""
    scenario, traits = assignment.scenario, routed(assignment.policy)
    if traits.routes:
        network = network_for(scenario, traits.hosts)
        return shares_in(network, FixedRouting(network, traits).columns)
    silent = [index for index, flow in enumerate(assignment.flows) if not flow.offered]
    resting = [
        route for index in silent for route in assignment.routes_of(scenario.flows[index].name)
    ]
    shares = shares_of(scenario, [*assignment.routes, *resting])
    if lacking := [index for index in silent if not shares[index]]:
        network = network_for(scenario, traits.hosts)
        fewest = shares_in(network, fewest_hop_routes(network, network.capacity))
        for index in lacking:
            shares[index] = fewest[index]
    return shares


def _compile(wiring: Wiring, dealt: Sequence[Sequence[Track]]) -> dict[str, list[str]]:
    """The lines of each switch's file, from the route of each flow's buckets."""
    scenario, compiler = wiring.scenario, Compiler(wiring)
    sources = {flow.source for flow in scenario.flows}
    files = {
        node: [
            text.comment(f"The rules of {node}, dpid {switch.dpid}. Load them with: {LOAD} FILE"),
            text.DELETE_OURS,
            *[text.ADD_GROUP] * (node in sources),
            *map(text.add_rule, compiler.guards(node)),
        ]
        for node, switch in wiring.switches.items()
    }
    for index, (flow, buckets) in enumerate(zip(scenario.flows, dealt, strict=True)):
        routes = {track: compiler.route(track) for track in dict.fromkeys(buckets)}
        rules: dict[str, list[Rule]] = {}
        for compiled in routes.values():
            for node, own in compiled.rules.items():
                rules.setdefault(node, []).extend(own)
        for rule in compiler.ingress(index, [routes[track].tag for track in buckets]):
            rules[flow.source].append(rule)
        for node, own in rules.items():
            files[node] += [text.comment(f"Flow {flow.name}"), *map(text.add_rule, own)]
    return files
