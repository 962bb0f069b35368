"""From a request to its job: read the body within the limits, and choose where the job runs."""

from collections.abc import Callable
from functools import partial
from time import time

from starlette.requests import Request
from starlette.responses import Response

from model_store.score_log import Stamp
from model_store.tables.formats import GZIP_START, binary_format
from service.execution.queues import Job, Queue
from service.gateway import Exchange, exchange_of, respond
from service.http.admission import SMALL_BYTES
from service.http.replies import Refusal, Reply
from service.model_handle import ModelHandle
from service.registry import Served
from service.wire.context import RequestContext
from service.wire.options import Options
from service.worker import LocalModelHandle

# Up to these sizes no single step of parsing holds the GIL for more than about 0.1 s.
THREAD_BYTES = 1 << 20
THREAD_JSON_BYTES = 16 << 20  # for routes that read and write JSON a piece at a time
_PACKED_SMALL_BYTES = 1 << 18
_LARGE_REPLY_BYTES = 1 << 20
_ENCODINGS = ("identity", "gzip", "x-gzip", "deflate")

Codec = Callable[[RequestContext, bytes, ModelHandle], Reply]


def context_of(request: Request, options: Options) -> RequestContext:
    exchange = exchange_of(request)
    content_type = exchange.header(b"content-type")
    if content_type and content_type.lower().startswith("multipart/"):
        raise Refusal("send the file itself as the body (curl --data-binary), not as a form", 415)
    worker = exchange.worker
    return RequestContext(
        options=options,
        limits=worker.limits,
        max_reply_bytes=worker.settings.max_reply_bytes,
        content_type=content_type,
        content_encoding=_encoding(exchange),
        recorded=bool(worker.score_log),
        reads_banks=exchange.reads_banks,
    )


def input_of(options: Options, served: Served) -> str | None:
    """What the body holds, for `run_job`; None where it may be reports, and only it can tell."""
    takes_reports = served.bundle.recipe.derived or served.panel
    return options.input or (None if takes_reports else "records")


async def run_job(
    request: Request,
    job: Job,
    served: Served | None,
    *,
    quick: bool | Callable[[bytes], bool] = False,
    thread_bytes: int = THREAD_BYTES,
    input: str | None = "records",
) -> Response:
    """Run `job` on the body. A `quick` job on a few JSON records runs on the event loop itself.

    Where only the body can tell, `quick` is a function of it.
    """
    exchange = exchange_of(request)
    chunks = await exchange.ticket.read(request.receive, exchange.headers)
    handle = exchange.handle = LocalModelHandle(exchange.worker, served)
    # Making records from a panel holds the GIL, as unpacking does. A file may turn out to be one.
    panel = input == "panel" or (input is None and not chunks[0].startswith(b"{"))
    plain = _encoding(exchange) is None and not panel
    few = len(chunks) == 1 and len(chunks[0]) <= SMALL_BYTES and chunks[0].startswith(b"{")
    if quick and plain and few and (quick is True or quick(chunks[0])):
        reply = job(chunks[0], handle)
    else:
        reply = await _queue(exchange, chunks, plain, thread_bytes).run(job, chunks, handle)
    if len(reply.body) > _LARGE_REPLY_BYTES:  # it waits in memory until the caller has taken it
        exchange.ticket.hold(len(reply.body))
    if handle.entry is not None and exchange.worker.score_log:
        route = exchange.route or request.scope["route"].path
        stamp = Stamp(time(), exchange.id, exchange.caller, route)
        exchange.worker.score_log.add(handle.served, stamp, handle.entry)
    return respond(reply)


async def run_isolated(request: Request, job: Codec) -> Response:
    """Run a job that needs no model in a parser process, as a batch."""
    exchange = exchange_of(request)
    bound = partial(job, context_of(request, Options()))
    exchange.ticket.hold(1)
    chunks = await exchange.ticket.read(request.receive, exchange.headers)
    handle = LocalModelHandle(exchange.worker, None)
    return respond(await exchange.worker.large.run(bound, chunks, handle))


def _encoding(exchange: Exchange) -> str | None:
    if not (given := exchange.header(b"content-encoding")):
        return None
    encoding = given.strip().lower()
    if encoding not in _ENCODINGS:
        raise Refusal(
            f"Content-Encoding {encoding[:40]!r} is not supported; use gzip or deflate", 415
        )
    return None if encoding == "identity" else encoding


def _queue(exchange: Exchange, chunks: list[bytes], plain: bool, thread_bytes: int) -> Queue:
    worker, size = exchange.worker, sum(map(len, chunks))
    start = b"".join(chunk[:32] for chunk in chunks[:32])
    # The size of a packed body says little about the work in it.
    if not plain or start.startswith(GZIP_START) or binary_format(start):
        return worker.packed if size <= _PACKED_SMALL_BYTES else worker.large
    if size <= SMALL_BYTES:
        return worker.small
    most = thread_bytes if start.startswith((b"{", b"[")) else THREAD_BYTES
    return worker.medium if size <= most else worker.large
