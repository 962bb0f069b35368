"""`/v1/snowflake` and `/v1/bigquery`. The model and version may be pinned in the path."""

from collections.abc import Iterable
from difflib import get_close_matches
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response

from model_store.tables.names import quoted
from service.apidocs.parameters import RECORD, describe, object_with_list
from service.apidocs.schemas import (
    BigQueryError,
    BigQueryReply,
    SnowflakeReply,
    errors_as,
    problems,
)
from service.gateway import direct, exchange_of
from service.routes.dispatch import context_of, run_job
from service.wire import warehouses
from service.wire.options import WAREHOUSE, Options, option_name, query_options, query_pairs

router = APIRouter(tags=["Warehouses"])

_PINS = ("", "/{model}", "/{model}/{version}")
_STATUSES = (400, 401, 408, 413, 429, 503)
_CUSTOM = b"sf-custom-"
_MOST_OTHERS = 10
# Snowflake allows no underscore in the name of a header.
_OPTION_HEADERS = [name.replace("_", "-") for name in WAREHOUSE]
_SNOWFLAKE_HEADERS = {
    _CUSTOM + name.encode(): option_name(name) for name in (*WAREHOUSE, "what-if", "whatif")
}


@direct
async def snowflake(request: Request) -> Response:
    """A Snowflake external or service function with one OBJECT argument.

    Options may also come as the function's HEADERS. A bad row gets an `error` value.
    """
    exchange = exchange_of(request)
    given = list(request.path_params.items())
    for header, name in _SNOWFLAKE_HEADERS.items():
        if (value := exchange.header(header)) is not None:
            given.append((name, value))
    options = query_options(request.scope["query_string"], WAREHOUSE, tuple(given))
    served = await exchange.worker.served(options.model, options.version)
    job = partial(warehouses.snowflake, context_of(request, options), _misspelt(exchange.headers))
    return await run_job(request, job, served, quick=not options.explains)


def _misspelt(headers: Iterable[bytes]) -> list[str]:
    """Other names are not refused, since they may be meant for a gateway on the way."""
    others = [h for h in headers if h.startswith(_CUSTOM) and h not in _SNOWFLAKE_HEADERS]
    warnings = []
    for header in others[:_MOST_OTHERS]:
        name = header.removeprefix(_CUSTOM).decode("latin-1")[:80]
        for meant in get_close_matches(name, _OPTION_HEADERS, n=1, cutoff=0.8):
            warnings.append(f"the header {quoted(name)} was ignored; is {quoted(meant)} meant?")
    return warnings


@direct
async def bigquery(request: Request) -> Response:
    """A BigQuery remote function with one JSON argument.

    Options may also come in its `user_defined_context`. A bad row gets an `error` value.
    """
    given = [*request.path_params.items(), *query_pairs(request.scope["query_string"])]
    job = partial(warehouses.bigquery, context_of(request, Options()), given)
    return await run_job(request, job, None)


def _row(*items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "prefixItems": items, "minItems": len(items), "maxItems": len(items)}


_SNOWFLAKE_BODY = object_with_list("data", _row({"type": "integer"}, RECORD))
_BIGQUERY_BODY = object_with_list(
    "calls",
    _row(RECORD),
    requestId={"type": "string"},
    userDefinedContext={"type": "object", "additionalProperties": {"type": "string"}},
)

for pinned in _PINS:
    router.post(
        f"/v1/snowflake{pinned}",
        response_model=SnowflakeReply,
        responses=problems(*_STATUSES),
        openapi_extra=describe(pinned, WAREHOUSE, _SNOWFLAKE_BODY),
    )(snowflake)
for pinned in _PINS:
    router.post(
        f"/v1/bigquery{pinned}",
        summary="BigQuery",
        response_model=BigQueryReply,
        responses=errors_as(BigQueryError, *_STATUSES),
        openapi_extra=describe(pinned, WAREHOUSE, _BIGQUERY_BODY),
    )(bigquery)
