"""The live controller, on germany50."""

import asyncio
import json
import subprocess
import sys
import time

import naive
import networkx as nx
import numpy as np
from helpers import CASES, case

import chaincast
from benchmarks.support.measure import in_turns, line, ratios, spread, timed

CONNECTIONS, REQUESTS = 8, 1000


def calls():
    """Flows come in random order, at 80% of capacity. NetworkX gets a snapshot of real prices."""
    scenario, random = case("germany50"), np.random.default_rng(1)
    controller, rates = chaincast.Controller(scenario, "ucnc"), scenario.rates_at(0)
    flows = [scenario.flows[i] for i in random.choice(len(rates), 4000, p=rates / rates.sum())]
    packets = round(0.8 * chaincast.capacity(scenario).factor * rates.sum() / 50)

    def ours():
        for index, flow in enumerate(flows):
            controller.route(flow.name, packets)
            if index % 50 == 49:
                controller.advance()

    ours()
    price, graph = controller.virtual_queues, nx.DiGraph()
    for tail, head, resource, work in naive.layered_arcs(scenario, "video"):
        graph.add_edge(tail, head, weight=float(work * price[resource]) + 1e-9)
    pairs = [((flow.source, 0), (flow.to[0], 2)) for flow in flows]
    for flow, pair in list(zip(flows, pairs, strict=True))[:100]:
        cost = sum(
            s.work * price[s.resource] for s in controller.route(flow.name, book=False).steps
        )
        assert abs(cost - nx.dijkstra_path_length(graph, *pair)) < 1e-5, "the costs differ"
    searches = (nx.dijkstra_path, nx.bidirectional_dijkstra)
    peers = [lambda f=f: timed(lambda: [f(graph, *pair) for pair in pairs])[0] for f in searches]
    mine, *theirs = in_turns(lambda: timed(ours)[0], *peers)
    line("microseconds per route()", spread([s / len(flows) * 1e6 for s in mine]))
    for search, seconds in zip(searches, theirs, strict=True):
        line(f"NetworkX's {search.__name__} over ours", spread(ratios(seconds, mine)))


async def load(port, requests):
    """Requests per second, and the 99th percentile in milliseconds."""
    waits = []

    async def connection(offset):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for index in range(REQUESTS):
            start = time.perf_counter()
            writer.write(requests[(offset + index * CONNECTIONS) % len(requests)])
            head = await reader.readuntil(b"\r\n\r\n")
            assert head.startswith(b"HTTP/1.1 200")
            await reader.readexactly(int(head.partition(b"content-length: ")[2].split()[0]))
            waits.append(time.perf_counter() - start)
        writer.close()

    start = time.perf_counter()
    await asyncio.gather(*map(connection, range(CONNECTIONS)))
    return len(waits) / (time.perf_counter() - start), np.quantile(waits, 0.99) * 1e3


def http():
    head = "{} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Length: {}\r\n\r\n{}"
    bodies = [json.dumps({"flow": flow.name}) for flow in case("germany50").flows]
    kinds = {
        "/healthz": [head.format("GET /healthz", 0, "").encode()],
        "/v1/routes": [head.format("POST /v1/routes", len(body), body).encode() for body in bodies],
    }
    command = [sys.executable, "-m", "chaincast", "serve", CASES / "germany50.yaml", "--port=0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            port = int(next(text for text in server.stderr if "Serving" in text).rpartition(":")[2])
            works = [lambda each=each: asyncio.run(load(port, each)) for each in kinds.values()]
            results = [np.transpose(result) for result in in_turns(*works)]
        finally:
            server.terminate()
    for name, (rate, p99) in zip(kinds, results, strict=True):
        line(f"{name}: requests per second; p99 in ms", f"{spread(rate)}; {spread(p99, 2)}")
    line("/v1/routes over /healthz", spread(ratios(results[1][0], results[0][0]), 2))


def main():
    calls()
    http()
