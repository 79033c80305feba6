"""The PACE 2018 Steiner tree instances (Bonnet and Sikora), read from the shared folder."""

import csv
from pathlib import Path

import networkx as nx

FOLDER = Path(__file__).parents[3] / "shared" / "data" / "pace2018"


def optima():
    if not FOLDER.is_dir():
        return []
    with open(FOLDER / "optima.csv") as file:
        return [(r["file"], int(r["terminals"]), int(r["optimum"])) for r in csv.DictReader(file)]


def read(name):
    graph, terminals = nx.Graph(), []
    for line in (FOLDER / name).read_text().splitlines():
        match line.split():
            case ["E", one, other, weight]:
                graph.add_edge(int(one), int(other), weight=int(weight))
            case ["T", node]:
                terminals.append(int(node))
    return graph, terminals
