"""Clients that stall at each stage of a request, or whose headers never end."""

import json
import socket
import time
from contextlib import suppress

import psutil
import pytest

from service.http.connections import MOST_HEADER_BYTES
from tests.bundles import sample_records
from tests.servers import eventually, running
from tests.service import bodies

pytestmark = pytest.mark.slow

SECONDS = 1
PROBE = b"GET /health/live HTTP/1.1\r\nHost: test\r\n\r\n"
HALF = b"POST /v1/score HTTP/1.1\r\nHost: te"


@pytest.fixture(scope="module")
def impatient(store_path):
    with running(store_path, "--transfer-seconds", SECONDS) as server:
        yield server


def connect(server):
    # It gives up before the 75 s after which an idle connection is closed in any case.
    return socket.create_connection(("127.0.0.1", server.port), timeout=60)


def statuses_until_closed(connection):
    with connection.makefile("rb") as reader:
        return [int(reply[:3]) for reply in reader.read().split(b"HTTP/1.1 ")[1:]]


@pytest.mark.parametrize(
    ("sent", "statuses"),
    [
        (b"", []),
        (HALF, [408]),
        (PROBE + HALF, [200, 408]),
        (HALF + b"st\r\nContent-Length: 100\r\n\r\n", [408]),
        (HALF + b"st\r\nTransfer-Encoding: chunked\r\n\r\n", [408]),
    ],
    ids=["nothing", "headers", "second headers", "small body", "chunked body"],
)
def test_a_request_that_stops_coming_loses_its_connection(impatient, sent, statuses):
    with connect(impatient) as connection:
        connection.sendall(sent)
        assert statuses_until_closed(connection) == statuses


@pytest.mark.parametrize(
    "start",
    [HALF, b"POST /nothing HTTP/1.1\r\nHost: test\r\nContent-Length: 1000000\r\n\r\n"],
    ids=["headers", "refused body"],
)
def test_a_trickle_of_bytes_buys_no_time(impatient, start):
    def is_closed():
        with suppress(ConnectionError):
            connection.sendall(b"x")
            return False
        return True

    with connect(impatient) as connection:
        connection.sendall(start)
        assert eventually(is_closed, "the connection to close")


@pytest.mark.parametrize("start", [HALF, b"GET /"], ids=["a header", "an address"])
def test_headers_that_never_end_are_refused_at_the_limit(server, start):
    with connect(server) as connection:
        connection.sendall(start)
        with suppress(ConnectionError):  # it may close before all is sent
            connection.sendall(b"x" * 2 * MOST_HEADER_BYTES)
        assert connection.recv(12) == b"HTTP/1.1 431"
    assert eventually(lambda: server.events("headers_too_long"))


def test_only_one_requests_headers_count_towards_the_limit(server):
    padded = PROBE.replace(b"Host", b"Padding: %b\r\nHost" % (b"x" * (MOST_HEADER_BYTES - 100)))
    body = bodies.as_json(sample_records(1)) + b" " * 2 * MOST_HEADER_BYTES
    post = HALF + b"st\r\nConnection: close\r\nContent-Length: %d\r\n\r\n" % len(body)
    with connect(server) as connection:
        connection.sendall(padded * 3 + post + body)
        assert statuses_until_closed(connection) == [200] * 4


def test_replies_that_are_never_read_lose_their_connection(impatient):
    def is_held():
        ends = psutil.Process(impatient.process.pid).net_connections()
        return connection.getsockname() in [each.raddr for each in ends]

    with connect(impatient) as connection:
        connection.sendall(b"GET /openapi.json HTTP/1.1\r\nHost: test\r\n\r\n" * 200)
        eventually(lambda: "reply" in [e["stage"] for e in impatient.events("client_stalled")])
        eventually(lambda: not is_held(), "the connection to close")


def test_a_late_body_is_scored_and_an_idle_connection_stays_open(impatient):
    records = sample_records(1)
    body = bodies.as_json(records)
    connection, reader = bodies.begin_admitted_upload(impatient, len(body))
    with connection, reader:
        time.sleep(SECONDS / 4)
        connection.sendall(body)
        time.sleep(SECONDS * 2)
        connection.sendall(PROBE.replace(b"Host", b"Connection: close\r\nHost"))
        _, scored, probed = reader.read().split(b"HTTP/1.1 200")
    (result,) = json.loads(scored.partition(b"\r\n\r\n")[2])["results"]
    assert result["probability"] == bodies.expected(records).probability[0]
    assert b"live" in probed
