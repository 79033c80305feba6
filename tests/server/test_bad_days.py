"""Callers that send too much or too slowly, and a disk that is full."""

import resource
import socket
import time

import pytest
from helpers import CASES, serving

SCENARIO = CASES / "paper-shrink.yaml"
START = b"POST /v1/routes HTTP/1.1\r\nhost: localhost\r\n"


def connected(client, data):
    connection = socket.create_connection(("127.0.0.1", client.base_url.port), timeout=60)
    connection.sendall(data)
    return connection


def test_large_headers_and_unfinished_requests_are_turned_away():
    with serving(SCENARIO) as (client, _):
        stalled = {
            b"": connected(client, b""),
            b"408 headers": connected(client, START),
            b"408 body": connected(client, START + b"content-length: 99\r\n\r\n{"),
            b"431 open": connected(client, START + b"x: " + b"y" * 40_000),
            b"431 whole": connected(client, START + b"x: y\r\n" * 7000 + b"\r\n"),
        }
        dripping = connected(client, START + b"x: ")
        for _ in range(8):
            time.sleep(1)
            dripping.sendall(b"y")
            assert client.get("/healthz", headers={"x": "y" * 30_000}).status_code == 200
        dripping.settimeout(7)
        for expected, connection in {b"408 drips": dripping, **stalled}.items():
            with connection:
                assert connection.makefile("rb").read()[9:12] == expected[:3]
        assert client.get("/healthz").status_code == 200


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_is_said_once_and_leaves_a_state_that_opens(tmp_path):
    words = (SCENARIO, "--state", tmp_path / "state")

    def dead(client):
        return sum(each["capacity"] == 0 for each in client.get("/v1/state").json()["resources"])

    with serving(*words) as (client, process):
        assert client.post("/v1/events", json={"link": [1, 2], "state": "down"}).status_code == 200
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (100, 100))
        assert client.post("/v1/events", json={"link": [1, 3], "state": "down"}).status_code == 503
        assert "cannot be saved" in process.stderr.readline()
        time.sleep(2.5)
        assert dead(client) == 2
        process.kill()
        assert process.stderr.read() == ""
    with serving(*words) as (client, _):
        assert dead(client) == 2
