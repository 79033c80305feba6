"""Real switches, wired up by the tests themselves. Nothing here comes from chaincast's lab."""

import contextlib
import functools
import itertools
import os
import selectors
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from pathlib import Path

import pytest

os.environ["PATH"] += ":/usr/sbin:/sbin"
TOOLS = ("ovs-vswitchd", "ovsdb-server", "ovs-ofctl", "ip", "tc", "ethtool", "unshare", "iperf3")
UNSHARE = ["unshare", "-nmpf", "--kill-child", "--mount-proc"]
UNSHARE += ["-r"] * (hasattr(os, "geteuid") and os.geteuid() != 0)
_INSIDE = "CHAINCAST_TEST_IS_ISOLATED"


@functools.cache
def lack():
    """Why this machine can have no switches, or None."""
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        return f"Open vSwitch or a tool beside it is missing: {', '.join(missing)}"
    probe = [*UNSHARE, "ip", "tuntap", "add", "probe", "mode", "tap"]
    if subprocess.run(probe, capture_output=True).returncode:
        return "this user may not make a network namespace with a tap device"
    return None


def require_switches():
    if lack():
        (pytest.fail if os.environ.get("CHAINCAST_REQUIRE_SWITCHES") else pytest.skip)(lack())


def isolated(test):
    """Runs the test in namespaces of its own, which end with it."""

    @functools.wraps(test)
    def wrapper(*arguments, **named):
        if os.environ.get(_INSIDE):
            return test(*arguments, **named)
        require_switches()
        name = os.environ["PYTEST_CURRENT_TEST"].rpartition(" ")[0]
        env = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
        with tempfile.TemporaryDirectory() as folder:
            inner = subprocess.run(
                [*UNSHARE, sys.executable, "-m", "pytest", "-q", "-pno:cacheprovider", name],
                env=env | {_INSIDE: "1", "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "TMPDIR": folder},
                cwd=Path(__file__).parents[2],
                capture_output=True,
                text=True,
                timeout=300,
            )
        assert "1 passed" in inner.stdout, inner.stdout + inner.stderr
        return None

    return wrapper


def run(*words, **options):
    done = subprocess.run(list(map(str, words)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def until(condition, seconds=20):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "it did not happen in time"
        time.sleep(0.05)
    return found


def udp_frame(address, text, session=1, port=5000, source="02:00:00:00:00:01", size=0):
    payload = text.encode().ljust(size - 42)
    head = struct.pack("!BBHIBBH", 0x45, 0, 28 + len(payload), 0, 64, 17, 0)
    head += socket.inet_aton("192.0.2.1") + socket.inet_aton(address)
    ethernet = bytes.fromhex("020000000002" + source.replace(":", "") + "0800")
    return ethernet + head + struct.pack("!HHHH", session, port, 8 + len(payload), 0) + payload


def text_of(frame):
    return frame[42:].decode().strip()


class Rack:
    """One bridge for each switch of a wiring. Each function writes its name into the payload."""

    def __init__(self, wiring):
        self.switches, self._folder = wiring["switches"], tempfile.mkdtemp()
        os.environ.update(dict.fromkeys(("OVS_RUNDIR", "OVS_LOGDIR", "OVS_DBDIR"), self._folder))
        self.left = defaultdict(list)
        """The frames that have left at each node's edge."""
        self._edges, self._selector, self._open = {}, selectors.DefaultSelector(), True
        self._thread = threading.Thread(target=self._carry)
        self.pause = threading.Lock()
        """While it is held, frames wait inside the functions and at the edges."""

    def __enter__(self):
        with contextlib.suppress(OSError):
            Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
        database = f"{self._folder}/conf.db"
        run("ovsdb-tool", "create", database)
        run("ip", "link", "set", "lo", "up")
        run("ovsdb-server", database, f"--remote=punix:{self._folder}/db.sock", "--detach")
        run("ovs-vsctl", "--no-wait", "init")
        self.start_switches()
        self._cable()
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._open = False
        self._thread.join()

    def start_switches(self):
        run("ovs-vswitchd", "--detach", "--pidfile", "--disable-system", "--log-file")

    def stop_switches(self):
        run("ovs-appctl", "exit")
        until(lambda: not os.path.exists(f"{self._folder}/ovs-vswitchd.pid"))

    def bridge(self, node):
        return f"br{list(self.switches).index(node)}"

    def device(self, node, port):
        return f"{self.bridge(node)}p{port}"

    def _cable(self):
        pairs, vsctl, outer = [], [], {}
        for node, switch in self.switches.items():
            bridge, dpid = self.bridge(node), f"other-config:datapath-id={switch['dpid']:016x}"
            vsctl += ["--", "add-br", bridge, "--", "set", "bridge", bridge, dpid]
            vsctl += ["datapath_type=netdev", "fail-mode=secure"]
            ends = [switch["edge"]] if "edge" in switch else []
            ends += itertools.chain(*switch.get("functions", {}).values())
            outer.update({(node, port): f"x{self.device(node, port)}" for port in ends})
            pairs += [(self.device(node, port), outer[node, port]) for port in ends]
            for other, ports in switch.get("links", {}).items():
                theirs = _listed(self.switches[other]["links"][node])
                for near, far in zip(_listed(ports), theirs, strict=True):
                    ends.append(near)
                    pairs += [(self.device(node, near), self.device(other, far))] * (node < other)
            for port in ends:
                name = self.device(node, port)
                vsctl += ["--", "add-port", bridge, name, "--", "set", "interface", name]
                vsctl += [f"ofport_request={port}"]
        lines = [f"link add {a} type veth peer name {b}" for a, b in pairs]
        lines += [f"link set {name} up" for pair in pairs for name in pair]
        run("ip", "-batch", "-", input="\n".join(lines))
        run("ovs-vsctl", *vsctl)
        for node, switch in self.switches.items():
            if "edge" in switch:
                edge = self._edges[node] = _raw(outer[node, switch["edge"]])
                self._selector.register(edge, selectors.EVENT_READ, self.left[node].append)
            for name, (there, back) in switch.get("functions", {}).items():
                apply = functools.partial(_apply, _raw(outer[node, back]), f"{name}@{node}")
                self._selector.register(_raw(outer[node, there]), selectors.EVENT_READ, apply)

    def _carry(self):
        while self._open:
            for key, _ in self._selector.select(0.05):
                with self.pause, contextlib.suppress(OSError):
                    key.data(key.fileobj.recv(2**16))

    def send(self, node, frames, rate=2000):
        start = time.monotonic()
        for number, frame in enumerate(frames):
            time.sleep(max(0, start + number / rate - time.monotonic()))
            self._edges[node].send(frame)

    def collect(self):
        """The frames that have left each edge since the last call, once no more are coming."""
        count = None
        while count != (count := sum(map(len, self.left.values()))):
            time.sleep(0.25)
        found = {node: frames[:] for node, frames in self.left.items() if frames}
        for node, frames in found.items():
            del self.left[node][: len(frames)]
        return found

    def ofctl(self, command, node, *words):
        return run("ovs-ofctl", "-O", "OpenFlow15", command, self.bridge(node), *words)

    def load(self, folder):
        for node, switch in self.switches.items():
            self.ofctl("bundle", node, folder / f"s{switch['dpid']}.rules")

    def rules(self, node):
        return sorted(self.ofctl("dump-flows", node, "--no-stats").splitlines())

    def sent(self, node, port):
        """How many frames a switch has sent on a port."""
        return int(self.ofctl("dump-ports", node, port).partition("tx pkts=")[2].partition(",")[0])

    def connect(self, target, nodes=None):
        for bridge in map(self.bridge, nodes or self.switches):
            settings = ["connection-mode=out-of-band", "max_backoff=1000"]
            run(
                "ovs-vsctl",
                "set-controller",
                bridge,
                target,
                "--",
                "set",
                "controller",
                bridge,
                *settings,
            )


def _listed(ports):
    return ports if isinstance(ports, list) else [ports]


def _raw(device):
    raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
    raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
    raw.bind((device, 3))
    return raw


def _apply(back, mark, frame):
    back.send(frame.rstrip(b" ") + f" {mark}".encode())
