"""Ending connections whose client stalls or never ends its headers, which no endpoint can see.

A timer for each request would slow the quick ones. So each connection is looked at about once a
second.
"""

import asyncio
from http import HTTPStatus
from typing import Any, Literal

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from service.telemetry.logs import log

Stage = Literal["silence", "headers", "reply"]

MOST_HEADER_BYTES = 1 << 20

_TOO_SLOW = "the headers did not arrive in time (--transfer-seconds)"
_TOO_LONG = f"the address and headers are over the limit of {MOST_HEADER_BYTES:,} bytes"


class TimedConnection(HttpToolsProtocol):
    """A client has `transfer_seconds` to begin, to send its headers, and to take a reply."""

    __slots__ = ("_header_bytes", "_limit", "_request", "_since", "_stage", "_timer")

    def __init__(self, *, transfer_seconds: float, **arguments: Any) -> None:
        super().__init__(**arguments)
        self._limit = transfer_seconds
        self._stage: Stage | None = None
        self._request: object = None
        self._since = 0.0
        self._header_bytes = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._look_later()

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        """The piece in which headers begin is not counted, since it may hold an earlier body."""
        earlier = self.scope
        super().data_received(data)
        if self.scope is not earlier:
            self._header_bytes = 0
        elif self._in_headers():
            self._header_bytes += len(data)
            if self._header_bytes > MOST_HEADER_BYTES:
                log.event("warning", "headers_too_long")
                self._refuse(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, _TOO_LONG)

    def _in_headers(self) -> bool:
        return bool(self.scope) and not (self.cycle and self.cycle.scope is self.scope)

    def _look_later(self) -> None:
        self._timer = self.loop.call_later(min(1, self._limit / 10), self._look)

    def _look(self) -> None:
        self._look_later()
        if self.cycle and self.cycle.more_body:
            # An empty piece makes `Ticket.read` start its timer, which it spares a small body.
            self.cycle.message_event.set()
        stage, now = self._waiting_for(), self.loop.time()
        request = self.cycle if stage == "reply" else self.scope
        if stage != self._stage or request is not self._request:
            self._stage, self._request, self._since = stage, request, now
        elif stage and now - self._since >= self._limit:
            self._end(stage)

    def _waiting_for(self) -> Stage | None:
        if self.transport.is_closing() or self.transport.get_write_buffer_size():
            return "reply"
        if self.cycle and not self.cycle.response_complete:
            return None
        if self._in_headers():
            return "headers"
        # Any byte stops uvicorn's timer for idle connections, even the rest of a refused body.
        return None if self.timeout_keep_alive_task else "silence"

    def _end(self, stage: Stage) -> None:
        if stage != "silence":
            log.event("warning", "client_stalled", stage=stage)
        if stage == "reply":
            self.transport.abort()  # closing would wait for the client to read
        elif stage == "headers":
            self._refuse(HTTPStatus.REQUEST_TIMEOUT, _TOO_SLOW)
        else:
            self.transport.close()

    def _refuse(self, status: HTTPStatus, reason: str) -> None:
        reply = (
            f"HTTP/1.1 {status.value} {status.phrase}\r\nconnection: close\r\n"
            f"content-type: text/plain; charset=utf-8\r\ncontent-length: {len(reason)}\r\n\r\n"
        )
        if not self.cycle or self.cycle.response_complete:  # never in place of an earlier reply
            self.transport.write((reply + reason).encode())
        self.transport.close()
