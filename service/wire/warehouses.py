"""Snowflake's external and service functions, and BigQuery's remote functions.

Both send one record a row, in batches of their own choosing, and fail the whole query on an
error reply. So a bad row gets an error value, and every row says which version scored it.
"""

from base64 import b64encode
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce
from hashlib import md5
from typing import Any

from model_store.errors import InputError
from model_store.tables.arranging import renamed
from model_store.tables.formats.decoding import as_utf8
from model_store.tables.formats.json_text import parse_leniently
from model_store.tables.options import ReadOptions
from model_store.tables.table import Table
from service.http.replies import Reply, json_reply
from service.model_handle import ModelHandle
from service.wire.context import RequestContext
from service.wire.options import WAREHOUSE, option_name, read_options
from service.wire.results import heading, result_objects

MAX_REPLY_BYTES = 10_000_000
_SQL_NUMBERS = ReadOptions(decimal=".")  # NUMERIC values arrive as text such as "1.234"


def snowflake(
    context: RequestContext, warnings: list[str], body: bytes, handle: ModelHandle
) -> Reply:
    """Each row repeats the `warnings`, which are about the request."""
    rows = _request(context, body, "data")["data"]
    if not all(isinstance(row, list) and row and type(row[0]) is int for row in rows):
        raise InputError('each row of "data" must be [row number, {record}]', field="data")
    results = _results(context, [row[1:] for row in rows], handle, warnings)
    data = [[row[0], result] for row, result in zip(rows, results, strict=True)]
    reply = _bounded({"data": data}, len(rows), "MAX_BATCH_ROWS")
    digest = md5(reply.body, usedforsecurity=False).digest()
    reply.headers["content-md5"] = b64encode(digest).decode()
    return reply


def bigquery(
    context: RequestContext, given: list[tuple[str, str]], body: bytes, handle: ModelHandle
) -> Reply:
    """`given` are the options in the URL; more may come in the function's user-defined context."""
    request = _request(context, body, "calls")
    defined = request.get("userDefinedContext") or {}
    if not isinstance(defined, dict):
        raise InputError('"userDefinedContext" must be an object')
    pairs = [*given, *((option_name(name), str(value)) for name, value in defined.items())]
    calls = [each if isinstance(each, list) else [] for each in request["calls"]]
    results = _results(replace(context, options=read_options(pairs, WAREHOUSE)), calls, handle)
    return _bounded({"replies": results}, len(calls), "max_batching_rows")


def _request(context: RequestContext, body: bytes, key: str) -> dict[str, Any]:
    request, _ = parse_leniently(as_utf8(context.unpack(body)), context.limits)
    if not isinstance(request, dict) or not isinstance(request.get(key), list):
        raise InputError(f'expected an object with a list called "{key}"', field=key)
    return request


def _results(
    context: RequestContext,
    arguments: list[list[Any]],
    handle: ModelHandle,
    warnings: Sequence[str] = (),
) -> list[dict[str, Any]]:
    context = replace(context, options=replace(context.options, skip_errors=True))
    info, job = context.job(handle)
    if not arguments:
        return []
    context.limits.check_shape(len(arguments), 0)
    job.repeats_expected = job.intake.split = True
    records = [_record(context, row) for row in arguments]
    table = Table.from_records(records, job.form.recipe.reading(_SQL_NUMBERS), context.limits)
    table = reduce(Table.noting, warnings, table)
    scored = job.run(context.within_limits(renamed(table), job))
    stamp = heading(info, scored.scores)
    return [result | stamp for result in result_objects(scored, context.inputs(scored, info.form))]


def _record(context: RequestContext, arguments: list[Any]) -> Any:
    """A row's one argument, an object or its JSON text. Anything else becomes that row's error."""
    record = arguments[0] if len(arguments) == 1 else arguments
    if isinstance(record, str):
        with suppress(InputError):
            return parse_leniently(record.encode(), context.limits)[0]
    return record


def _bounded(document: dict[str, Any], rows: int, setting: str) -> Reply:
    reply = json_reply(document)
    if len(reply.body) > MAX_REPLY_BYTES:
        fitting = rows * MAX_REPLY_BYTES // len(reply.body)
        raise InputError(
            f"the reply for {rows} rows would pass the warehouse's cap of 10 MB; "
            f"set the function's {setting} to {max(fitting // 2, 1)}"
        )
    return reply
