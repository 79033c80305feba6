"""A gateway steers real jobs over worker processes, along the controller's routes.

Each node is a process on loopback whose links and compute have limited rates. A job is a block of
bytes that is compressed, given a checksum, and delivered to two viewers. It carries its own route.

    python examples/gateway.py [SECONDS]
"""

import itertools
import multiprocessing
import os
import queue
import random
import sys
import threading
import time
import zlib
from multiprocessing.connection import Client, Listener

import chaincast

SLOT = 0.02  # seconds
JOB_BYTES = 16_000
VIEWERS = ["north", "south"]


def payload(number):
    return bytes(random.Random(number).choices(b"chaincast", k=JOB_BYTES))


def add_checksum(data):
    return data + zlib.crc32(data).to_bytes(4)


def is_intact(number, data):
    return add_checksum(data[:-4]) == data and zlib.decompress(data[:-4]) == payload(number)


FUNCTIONS = {"compress": zlib.compress, "checksum": add_checksum}


def build_scenario():
    shrink = len(zlib.compress(payload(0))) / JOB_BYTES
    pairs = [
        "camera-edge",
        "camera-cloud",
        "edge-cloud",
        "edge-north",
        "cloud-south",
        "north-south",
    ]
    links = [chaincast.Link(*pair.split("-"), capacity=2) for pair in pairs]
    sites = [chaincast.Node("edge", compute=1), chaincast.Node("cloud", compute=2)]
    chain = [chaincast.Function("compress", 1, shrink), chaincast.Function("checksum", 0.2)]
    flow = chaincast.Flow("feed", "camera", VIEWERS, rate=1, service="pack")
    return chaincast.Scenario(chaincast.Network(sites, links), {"pack": chain}, [flow])


class Node:
    """Takes jobs from sockets, and serves each resource at its rate, fewest hops first."""

    def __init__(self, name, capacities, secret, outbox):
        self.name, self.secret, self.outbox = name, secret, outbox
        self.queues = {resource: queue.PriorityQueue() for resource in capacities}
        self.tickets = itertools.count()
        for resource, capacity in capacities.items():
            threading.Thread(target=self.serve, args=(resource, capacity), daemon=True).start()

    def listen(self):
        with Listener(("127.0.0.1", 0), backlog=16, authkey=self.secret) as listener:
            self.outbox.put((self.name, listener.address))
            while True:
                threading.Thread(
                    target=self.receive, args=(listener.accept(),), daemon=True
                ).start()

    def receive(self, connection):
        try:
            while True:
                self.forward(connection.recv())
        except (EOFError, OSError):
            connection.close()

    def forward(self, job):
        if job["stage"] == len(FUNCTIONS) and self.name in VIEWERS:
            self.outbox.put((job["number"], self.name, job["data"]))
        for step in job["route"]:
            if (step.get("from", step.get("node")), step["stage"]) == (self.name, job["stage"]):
                self.queues[step["resource"]].put((job["hops"], next(self.tickets), step, job))

    def serve(self, resource, capacity):
        free_at, connection = 0.0, None
        while True:
            idle = self.queues[resource].empty()
            _, _, step, job = self.queues[resource].get()
            work = step["work"] if "function" in step else len(job["data"]) / JOB_BYTES
            free_at = (
                time.monotonic() if idle else free_at or time.monotonic()
            ) + SLOT * work / capacity
            time.sleep(max(0.0, free_at - time.monotonic()))
            job = job | {"hops": job["hops"] + 1}
            if "function" in step:
                data = FUNCTIONS[step["function"]](job["data"])
                self.forward(job | {"data": data, "stage": job["stage"] + 1})
            else:
                connection = connection or Client(job["addresses"][step["to"]], authkey=self.secret)
                connection.send(job)


def run_node(*arguments):
    Node(*arguments).listen()


def measure(scenario, policy, rate, seconds):
    """Offer ``rate`` jobs per slot. Returns the jobs per second that reached both viewers."""
    controller = chaincast.Controller(scenario, policy)
    controller.route("feed", book=False)  # The first call may have to compile.
    context, secret = multiprocessing.get_context("spawn"), os.urandom(16)
    outbox, processes = context.Queue(), []
    for node in scenario.network.nodes:
        own = {
            i: r.capacity
            for i, r in enumerate(scenario.resources)
            if node.name in (r.source, r.node)
        }
        processes.append(
            context.Process(target=run_node, args=(node.name, own, secret, outbox), daemon=True)
        )
        processes[-1].start()
    addresses = dict(outbox.get(timeout=60) for _ in processes)
    jobs = [payload(number) for number in range(int(rate * seconds / SLOT))]

    start = time.monotonic()
    with Client(addresses["camera"], authkey=secret) as camera:
        for number, data in enumerate(jobs):
            time.sleep(max(0.0, start + number / rate * SLOT - time.monotonic()))
            controller.advance(int(number / rate) - controller.slot)
            route = controller.route("feed").to_dict()["steps"]
            job = {"number": number, "data": data, "route": route, "stage": 0, "hops": 0}
            camera.send(job | {"addresses": addresses})
    received = [outbox.get(timeout=60) for _ in range(len(jobs) * len(VIEWERS))]
    elapsed = time.monotonic() - start
    for process in processes:
        process.terminate()

    intact = {(number, viewer) for number, viewer, data in received if is_intact(number, data)}
    if intact != set(itertools.product(range(len(jobs)), VIEWERS)):
        sys.exit("Some jobs were lost or damaged.")
    return len(jobs) / elapsed


def main(seconds=4.0):
    scenario = build_scenario()
    offered = 0.9 * chaincast.capacity(scenario).factor
    print(f"Offering {offered / SLOT:.0f} jobs/s, 90% of capacity, for {seconds:g} s.")
    print(f"{'policy':<16}{'predicted':>10}{'measured':>10}  (jobs/s)")
    for policy in ("ucnc-plus", "nearest-source"):
        predicted = min(offered, chaincast.capacity(scenario, policy).factor) / SLOT
        print(f"{policy:<16}{predicted:>10.1f}{measure(scenario, policy, offered, seconds):>10.1f}")
    print("Every job arrived intact at both viewers.")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
