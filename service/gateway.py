"""The outermost layer: request ids, keys, errors, metrics and the log line of every request.

FastAPI's routing would cost as much as scoring a record does, so the gateway itself calls each
endpoint that is marked `@direct`. One with a dependency or middleware in front of it goes through
FastAPI all the same.
"""

import asyncio
import itertools
import re
import secrets
from collections.abc import Awaitable, Callable
from functools import lru_cache
from time import perf_counter
from typing import Any, NamedTuple

from fastapi import FastAPI
from fastapi.routing import iter_route_contexts
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import Message, Receive, Scope, Send

from model_store.errors import BankEwsError
from service.http.admission import Ticket
from service.http.keys import BANKS, name_scopes, scopes_for
from service.http.problems import problem
from service.http.replies import Refusal, Reply
from service.settings import is_loopback
from service.telemetry.logs import describe_crash, log
from service.telemetry.traces import TRACEPARENT, trace_ids
from service.worker import LocalModelHandle, Worker

PROBES = frozenset({"/health/live", "/health/ready", "/v2/health/live", "/v2/health/ready"})
_OPEN = PROBES | {"/", "/docs", "/openapi.json", "/favicon.ico"}
_OPEN_FOLDERS = ("/page/", "/docs/")
_REQUEST_ID = re.compile(rb"[A-Za-z0-9._-]{1,64}")
_HOST = re.compile(rb"(?:\[([0-9a-f:.]{2,45})\]|([0-9a-z.]{1,15}))(?::[0-9]{0,5})?")
_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})
_SLICE_BYTES = 1 << 20
_NOT_LOCAL = (
    "stored bank reports need an API key with the scope `banks`; a service with no keys shows them "
    "only at localhost or a loopback address, without --proxy-authenticates or --tls-client-ca"
)

Endpoint = Callable[[Request], Awaitable[Response]]
_DIRECT: set[Endpoint] = set()


class Exchange:
    """One request's state, which an endpoint finds with `exchange_of`.

    A caller who `reads_banks` may be shown stored bank reports, and values made from them. That is
    false on the open routes, where no key is asked for.
    """

    def __init__(self, worker: Worker, scope: Scope, send: Send, new_id: str) -> None:
        self.worker = worker
        self.headers: dict[bytes, bytes] = dict(scope["headers"])
        given = self.headers.get(b"x-request-id")
        self.id = given.decode() if given and _REQUEST_ID.fullmatch(given) else new_id
        self.ticket = Ticket(worker.admission)
        self.caller: str | None = None
        self.handle: LocalModelHandle | None = None
        self.route: str | None = None
        self.status = 0
        self.send = send
        self.reads_banks = False

    def authorize(self, needed: tuple[str, ...]) -> None:
        """Refuse the request unless its caller has one of the scopes `needed`."""
        caller = self.worker.keys.caller(self.headers)
        if caller is None:
            host = self.headers.get(b"host", b"")
            self.reads_banks = self.worker.settings.local_only and _names_loopback(host)
            if needed == (BANKS,) and not self.reads_banks:
                raise Refusal(_NOT_LOCAL, 403)
        elif caller.scopes.isdisjoint(needed):
            raise Refusal(f"this route needs an API key with {name_scopes(needed)}", 403)
        else:
            self.caller = caller.name
            self.reads_banks = BANKS in caller.scopes

    def header(self, name: bytes) -> str | None:
        value = self.headers.get(name)
        return None if value is None else value.decode("latin-1")

    async def forward(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status = message["status"]
            message["headers"] = [
                *message["headers"],
                (b"x-request-id", self.id.encode()),
                (b"x-content-type-options", b"nosniff"),
            ]
        elif len(message["body"]) > _SLICE_BYTES:
            return await self._forward_in_slices(message)
        return await self.send(message)

    async def _forward_in_slices(self, message: Message) -> None:
        """At the client's pace, so that a reply counts as work in flight until it is taken."""
        body = message["body"]
        self.ticket.grow(len(body))
        async with asyncio.timeout(self.worker.settings.transfer_seconds):
            for start in range(0, len(body), _SLICE_BYTES):
                piece = body[start : start + _SLICE_BYTES]
                await self.send({**message, "body": piece, "more_body": True})
                await asyncio.sleep(0)
            await self.send({**message, "body": b""})


@lru_cache(maxsize=16)
def _names_loopback(host_header: bytes) -> bool:
    """Whether a Host header names this machine.

    A web page can point its own name at 127.0.0.1 (DNS rebinding), but its requests keep that name.
    """
    found = _HOST.fullmatch(host_header.lower())
    return found is not None and is_loopback((found[1] or found[2]).decode())


def exchange_of(request: Request) -> Exchange:
    exchange: Exchange = request.scope["exchange"]
    return exchange


class _ReplyResponse(Response):
    """Starlette's response, without the general handling of headers that a `Reply` never needs."""

    background = None

    def __init__(self, reply: Reply) -> None:
        charset = "; charset=utf-8" if reply.media_type.startswith("text/") else ""
        self.status_code = reply.status
        self.body = reply.body
        self.raw_headers = [
            (b"content-length", b"%d" % len(reply.body)),
            (b"content-type", (reply.media_type + charset).encode()),
            *[(name.encode(), value.encode()) for name, value in reply.headers.items()],
        ]


def respond(reply: Reply) -> Response:
    return _ReplyResponse(reply)


def direct(endpoint: Endpoint) -> Endpoint:
    """Mark an endpoint that takes only the request, so that the gateway may call it itself."""
    _DIRECT.add(endpoint)
    return endpoint


class _Route(NamedTuple):
    method: str
    path: str
    pattern: re.Pattern[str]
    endpoint: Endpoint


class Gateway:
    def __init__(self, app: FastAPI, worker: Worker) -> None:
        self._app = app
        self._worker = worker
        self._open = _OPEN | ({"/metrics"} if worker.settings.public_metrics else set())
        declared: list[Any] = list(iter_route_contexts(app.routes))
        routes = [
            _Route(method, each.path, each.path_regex, each.endpoint)
            for each in declared
            if each.endpoint in _DIRECT and not (each.dependant.dependencies or app.user_middleware)
            for method in each.methods
        ]
        self._fixed = {(each.method, each.path): each for each in routes if not each.pattern.groups}
        # Patterns are tried in turn, and inference is the one called most.
        patterns = [each for each in routes if each.pattern.groups]
        self._patterns = sorted(patterns, key=lambda each: not each.path.endswith("/infer"))
        prefix = secrets.token_hex(6)
        self._ids = (f"{prefix}-{number:x}" for number in itertools.count(1))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started = perf_counter()
        exchange = scope["exchange"] = Exchange(self._worker, scope, send, next(self._ids))
        try:
            await self._dispatch(exchange, scope, receive)
        except Exception as error:
            await self._fail(error, exchange, scope, receive)
        finally:
            exchange.ticket.release()
            self._account(exchange, scope, perf_counter() - started)

    async def _dispatch(self, exchange: Exchange, scope: Scope, receive: Receive) -> None:
        path = scope["path"]
        route = self._match(scope)
        if route is not None:
            exchange.route = route.path
        if path not in self._open and not path.startswith(_OPEN_FOLDERS):
            exchange.authorize(scopes_for(scope["method"], path))
        if route is None:
            await self._app(scope, receive, exchange.forward)
        else:
            scope["app"] = self._app
            response = await route.endpoint(Request(scope, receive))
            await response(scope, receive, exchange.forward)

    def _match(self, scope: Scope) -> _Route | None:
        asked = "GET" if scope["method"] == "HEAD" else scope["method"]
        route = self._fixed.get((asked, scope["path"]))
        if route is not None:
            return route
        for route in self._patterns:
            if route.method == asked and (found := route.pattern.fullmatch(scope["path"])):
                scope["path_params"] = found.groupdict()
                return route
        return None

    async def _fail(
        self, error: Exception, exchange: Exchange, scope: Scope, receive: Receive
    ) -> None:
        ids = {"request_id": exchange.id, **trace_ids(scope["headers"])}
        if exchange.status and isinstance(error, TimeoutError):
            log.event("warning", "reply_abandoned", **ids)
        elif not isinstance(error, BankEwsError):
            log.event("error", "crash", **ids, **describe_crash(error))
        if not exchange.status:
            await problem_response(error, scope)(scope, receive, exchange.forward)

    def _account(self, exchange: Exchange, scope: Scope, seconds: float) -> None:
        # The route's template, never its path, which is the caller's text.
        route: str = exchange.route or getattr(scope.get("route"), "path", "other")
        status = exchange.status or 503  # cancelled at the end of a shutdown
        self._worker.metrics.observe(route, status, seconds)
        if status == 200 and (route in PROBES or route == "/metrics"):
            return
        more: dict[str, Any] = exchange.handle.summary() if exchange.handle else {}
        if TRACEPARENT in exchange.headers:
            more |= trace_ids(scope["headers"])
        log.event(
            "warning" if status >= 500 else "info",
            "request",
            request_id=exchange.id,
            method=scope["method"] if scope["method"] in _METHODS else "other",
            route=route,
            status=status,
            ms=round(seconds * 1e5) / 100,
            **more,
        )


def problem_response(error: Exception, scope: Scope) -> Response:
    if not isinstance(error, BankEwsError):
        error = Refusal("the service failed; its log has the details", 500)
    return respond(problem(error, scope["path"], scope["exchange"].id))
