"""The Open Inference Protocol's `infer`: tensors in, tensors out."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from model_store.arrays import Bools, Floats
from model_store.errors import InputError
from model_store.pipeline.job import Scored
from model_store.records.batch import RecordForm
from model_store.tables.arranging import renamed
from model_store.tables.names import distinct_names, normalise_name
from model_store.tables.table import Table
from service.http.replies import Reply, dump_json
from service.model_handle import ModelHandle, ModelInfo
from service.wire.context import RequestContext
from service.wire.options import option_name, read_options
from service.wire.tensors import Tensor, parameters_of, read_request, write_tensor

JSON_LENGTH = "inference-header-content-length"
DEFAULT_OUTPUTS = ("probability", "signal", "distance", "warnings")
_MOST_OUTPUTS = 32
_PARAMETERS = ("mu", "what_if")
_IN_WORDS = ("reasons", "moves")
_LABELS = ("bank_id", "period", "what_if")


class Output(NamedTuple):
    datatype: str
    shape: list[int]
    values: Callable[[Scored], Any]


def _provisional(scored: Scored) -> Bools:
    batch = scored.batch
    return np.zeros(len(batch), np.bool_) if batch.provisional is None else batch.provisional


def _warnings(scored: Scored) -> list[str]:
    batch = scored.batch
    by_row = dict(batch.warnings.items())
    return ["; ".join(by_row.get(row, ())) for row in range(len(batch))]


def _breaches(scored: Scored) -> list[str]:
    batch = scored.batch
    by_row = batch.breaches.texts("; ") if batch.breaches else {}
    return [by_row.get(row, "") for row in range(len(batch))]


def _grades(scored: Scored) -> list[str]:
    return [scored.scores.grades[k] for k in scored.scores.grade.tolist()]


def _both_classes(scored: Scored) -> Floats:
    return np.array([1.0 - scored.scores.probability, scored.scores.probability]).T


def _in_words(name: str, scored: Scored) -> list[str]:
    """Each row's list as JSON text."""
    assert scored.reasons is not None
    return [dump_json(found).decode() for found in scored.reasons.columns("objects")[name]]


# Each member's probability is an output as well.
OUTPUTS = {
    "probability": Output("FP64", [-1], lambda scored: scored.scores.probability),
    "signal": Output("BOOL", [-1], lambda scored: scored.scores.signal),
    "distance": Output("FP64", [-1], lambda scored: scored.scores.distance),
    "grade": Output("BYTES", [-1], _grades),
    "provisional": Output("BOOL", [-1], _provisional),
    "horizons": Output("FP64", [-1, -1], lambda scored: scored.scores.horizons),
    "interval": Output("FP64", [-1, 2], lambda scored: scored.scores.interval),
    "predict_proba": Output("FP64", [-1, 2], _both_classes),
    "warnings": Output("BYTES", [-1], _warnings),
    "breaches": Output("BYTES", [-1], _breaches),
    **{name: Output("BYTES", [-1], partial(_in_words, name)) for name in _IN_WORDS},
}
_WITHOUT_LIMITS = [name for name in OUTPUTS if name != "breaches"]


def asks_no_reasons(body: bytes) -> bool:
    """By a glance at the body, which is not yet parsed."""
    return b'"reasons"' not in body and b'"moves"' not in body


def outputs_of(info: ModelInfo) -> dict[str, Output]:
    """The outputs that this model has."""
    has = {
        "horizons": info.steps,
        "interval": info.has_interval,
        "breaches": info.form.recipe.limits,
    }
    return {name: output for name, output in OUTPUTS.items() if has.get(name, True)}


def infer(
    context: RequestContext, json_length: int | None, body: bytes, handle: ModelHandle
) -> Reply:
    info, job = context.job(handle)
    request, tensors = read_request(context.unpack(body), json_length, context.limits)
    if not isinstance(request.get("id") or "", str):
        raise InputError('"id" must be text')
    parameters = parameters_of(request)
    job.intake.split = True
    if parameters:
        pairs = ((option_name(key), value) for key, value in parameters.items())
        given = [(name, str(value)) for name, value in pairs if name in _PARAMETERS]
        asked = read_options(given, _PARAMETERS)
        job.mu, job.what_if = asked.mu, job.what_if or asked.what_if
    wanted = _wanted(request, info, parameters.get("binary_data_output") is True)
    names = {name for name, _ in wanted}
    job.horizons, job.interval = "horizons" in names, "interval" in names
    job.reasons = not names.isdisjoint(_IN_WORDS)
    matrix, beside = _matrix(tensors, info.form)
    if matrix is None:
        scored = job.run(_columns(tensors, info.form))
    elif beside:
        job.intake.input = "records"  # a matrix holds what the model sees, and is never a report
        scored = job.run(_labelled(matrix, beside, info.form))
    else:
        scored = job.run(matrix)
    batch, scores = scored.batch, scored.scores
    if batch.errors:  # the protocol has no place for one row's error
        raise batch.errors[min(batch.errors)]

    outputs, attachments = [], []
    for name, binary in wanted:
        data = OUTPUTS[name].values(scored) if name in OUTPUTS else scores.members[name]
        entry, attachment = write_tensor(name, data, binary=binary)
        outputs.append(entry)
        attachments.append(attachment)
    document = {
        "model_name": info.name,
        "model_version": str(info.version),
        **({"id": request["id"]} if isinstance(request.get("id"), str) else {}),
        "parameters": {
            "mu": scores.mu,
            "threshold": scores.threshold,
            "imputed_values": np.count_nonzero(np.isnan(batch.values)),
            **({"panel_version": info.panel_version} if info.panel_version else {}),
            **({} if batch.provisional is None else {"provisional": int(batch.provisional.sum())}),
        },
        "outputs": outputs,
    }
    reply = Reply(dump_json(document), headers=info.headers())
    if any(binary for _, binary in wanted):
        reply.headers[JSON_LENGTH] = str(len(reply.body))
        reply.body = b"".join([reply.body, *attachments])
        reply.media_type = "application/octet-stream"
    context.check_reply(len(reply.body))
    return reply


def _wanted(request: dict[str, Any], info: ModelInfo, binary: bool) -> list[tuple[str, bool]]:
    """Each output's name, and whether it goes as binary data."""
    limited = bool(info.form.recipe.limits)
    usual = (*DEFAULT_OUTPUTS, "breaches") if limited else DEFAULT_OUTPUTS
    if not (asked := request.get("outputs")):
        return [(name, binary) for name in usual]
    known = (*(OUTPUTS if limited else _WITHOUT_LIMITS), *info.members)
    if not isinstance(asked, list) or len(asked) > _MOST_OUTPUTS:
        raise InputError(f'"outputs" must be a list of up to {_MOST_OUTPUTS} objects')
    for output in asked:
        name = output.get("name") if isinstance(output, dict) else None
        if name not in known:
            raise InputError(f"unknown output {str(name)[:80]!r}; choose from {', '.join(known)}")
    return [
        (each["name"], parameters_of(each).get("binary_data", binary) is True) for each in asked
    ]


def _matrix(tensors: list[Tensor], form: RecordForm) -> tuple[Floats | None, list[Tensor]]:
    """The one [n, k] tensor in the model's order, if the request has one, and those beside it."""
    names = form.expected.names
    first, *others = [each for each in tensors if each.shape[1:] not in ((), (1,))] or tensors
    named = others or any(normalise_name(each.name) in names for each in tensors)
    if named or not isinstance(first.data, np.ndarray):
        return None, []
    if first.shape[-1] != len(names):
        raise InputError(
            f"expected shape [n, {len(names)}], not {list(first.shape)}, with the columns "
            f"in this order: {', '.join(names)}"
        )
    return first.data.reshape(-1, len(names)), [each for each in tensors if each is not first]


def _labelled(matrix: Floats, beside: list[Tensor], form: RecordForm) -> Table:
    """The matrix with its banks, periods and what-if marks. Other tensors are passed over.

    One period, or one mark, may stand for all rows.
    """
    rows, columns = len(matrix), {}
    for name, tensor in zip(distinct_names([each.name for each in beside]), beside, strict=True):
        if len(tensor.data) == rows:
            columns[name] = tensor.data
        elif len(tensor.data) == 1 and name in _LABELS[1:]:
            columns[name] = [*tensor.data] * rows
        elif name in _LABELS:
            raise InputError(
                f"input {tensor.name[:80]!r} has {len(tensor.data):,} values, but the matrix has "
                f"{rows:,} rows"
            )
    options = form.recipe.reading()
    others = renamed(Table.from_columns(columns, options))
    labels = {name: others.column(name) for name in _LABELS if name in others}
    indicators = dict(zip(form.expected.names, matrix.T, strict=True))
    return Table.from_columns(indicators | labels, options)


def _columns(tensors: list[Tensor], form: RecordForm) -> Table:
    """From one tensor for each column."""
    for tensor in tensors:
        if tensor.shape[1:] not in ((), (1,)):
            raise InputError(
                f"input {tensor.name[:80]!r} is one column, so its shape must be [n] or [n, 1], "
                f"not {list(tensor.shape)}"
            )
    columns = distinct_names([tensor.name for tensor in tensors])
    named = dict(zip(columns, (each.data for each in tensors), strict=True))
    return renamed(Table.from_columns(named, form.recipe.reading()))
