"""A program that turns DOT on its input into JSON, with Graphviz's own parser.

That parser keeps global state, prints its errors and is written in C, so it gets a process of its
own. This file imports nothing from chaincast, so that it starts quickly.
"""

import json
import sys
from typing import Any


def _stated(item: Any) -> dict[str, str]:
    return {key: value for key, value in item.attr.to_dict().items() if value}


def main() -> None:
    import pygraphviz

    graph = pygraphviz.AGraph(string=sys.stdin.buffer.read().decode())
    data = {
        "directed": graph.is_directed(),
        "graph": dict(graph.graph_attr),
        "nodes": [(str(node), _stated(node)) for node in graph.nodes_iter()],
        "edges": [(str(edge[0]), str(edge[1]), _stated(edge)) for edge in graph.edges_iter()],
    }
    json.dump(data, sys.stdout)


if __name__ == "__main__":
    main()
