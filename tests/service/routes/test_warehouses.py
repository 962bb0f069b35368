import base64
import gzip
import hashlib
import json
import zlib

import pytest

from service.apidocs.schemas import BigQueryReply, SnowflakeReply
from tests.bundles import sample_records
from tests.service.bodies import expected

RECORDS = sample_records(5)
UPPER = [{name.upper(): value for name, value in record.items()} for record in RECORDS]
SNOWFLAKE = {"data": [[number, record] for number, record in enumerate(UPPER, start=40)]}
BIGQUERY = {"requestId": "124ab1c", "caller": "job", "calls": [[record] for record in RECORDS]}


@pytest.mark.parametrize(
    ("encoding", "pack"), [("identity", bytes), ("gzip", gzip.compress), ("deflate", zlib.compress)]
)
def test_snowflake_keeps_row_numbers_and_order(client, encoding, pack):
    body = pack(json.dumps(SNOWFLAKE).encode())
    reply = client.post("/v1/snowflake", content=body, headers={"Content-Encoding": encoding})
    numbers, results = zip(*SnowflakeReply.model_validate(reply.json()).data, strict=True)
    assert numbers == (40, 41, 42, 43, 44)
    assert [result.probability for result in results] == expected(RECORDS).probability.tolist()
    assert (results[0].bank_id, results[0].version) == ("000", 1)
    assert base64.b64decode(reply.headers["Content-MD5"]) == hashlib.md5(reply.content).digest()


@pytest.mark.parametrize(
    ("path", "headers"),
    [
        ("/default/2", {}),
        ("/default/candidate", {}),
        ("/other", {}),
        ("?version=2", {}),
        ("", {"sf-custom-version": "2"}),
    ],
)
def test_snowflake_pins_a_version_by_path_query_or_header(client, path, headers):
    rows = client.post(f"/v1/snowflake{path}", json=SNOWFLAKE, headers=headers).json()["data"]
    assert [row[1]["probability"] for row in rows] == expected(RECORDS, 1).probability.tolist()


@pytest.mark.parametrize(
    ("name", "meant"),
    [("verison", "version"), ("what-iff", "what-if"), ("tenant", None), ("api-key", None)],
)
def test_a_misspelt_snowflake_header_is_named_in_every_row(client, name, meant):
    reply = client.post("/v1/snowflake", json=SNOWFLAKE, headers={f"sf-custom-{name}": "2"})
    told = [f"the header '{name}' was ignored; is '{meant}' meant?"] if meant else []
    found = [[w for w in row["warnings"] if "header" in w] for _, row in reply.json()["data"]]
    assert found == [told] * len(RECORDS)


DROPPED_NULL = {name: value for name, value in UPPER[1].items() if name != "ROA"}
BAD_ARGUMENTS = [
    [DROPPED_NULL],
    [UPPER[1] | {"LCR": "Infinity"}],
    [UPPER[1] | {"lcr": 1.0}],
    [UPPER[1] | {"PERIOD": "soon"}],
    [None],
    ["{not json"],
    [1.4, 0.1],
]


@pytest.mark.parametrize("arguments", BAD_ARGUMENTS)
def test_a_bad_row_gets_an_error_value_alone_or_among_others(client, arguments):
    (alone,) = client.post("/v1/bigquery", json={"calls": [arguments]}).json()["replies"]
    reply = client.post("/v1/snowflake", json={"data": [[0, *arguments], [1, UPPER[0]]]})
    (_, bad), (_, good) = SnowflakeReply.model_validate(reply.json()).data
    assert bad.error.detail == alone["error"]["detail"]
    assert good.probability == expected(RECORDS).probability[0]


@pytest.mark.parametrize(
    ("path", "body"),
    [("/nothing", SNOWFLAKE), ("/default/9", SNOWFLAKE), ("/a/b/c", {}), ("", {"data": [{}]})],
)
def test_a_permanent_fault_is_a_400_which_snowflake_does_not_retry(client, path, body):
    assert client.post(f"/v1/snowflake{path}", json=body).status_code == 400


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_changes_nothing(client, encoding):
    marked = client.post("/v1/snowflake", content=json.dumps(SNOWFLAKE).encode(encoding))
    assert marked.json() == client.post("/v1/snowflake", json=SNOWFLAKE).json()


def test_an_empty_batch_gets_an_empty_reply(client):
    assert client.post("/v1/snowflake", json={"data": []}).json() == {"data": []}
    assert client.post("/v1/bigquery", json={"calls": []}).json() == {"replies": []}


def test_a_reply_over_the_cap_says_which_setting_to_lower(client):
    rows = [[number, UPPER[0]] for number in range(15_000)]
    reply = client.post("/v1/snowflake?explain=counterfactual", json={"data": rows})
    assert reply.status_code == 400
    assert "MAX_BATCH_ROWS" in reply.json()["detail"]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_bigquery_takes_its_options_from_the_context(client, pack):
    context = {"version": "candidate", "mu": "0.8", "explain": "shapley"}
    body = pack(json.dumps(BIGQUERY | {"userDefinedContext": context}).encode())
    replies = BigQueryReply.model_validate(client.post("/v1/bigquery", content=body).json()).replies
    assert [each.probability for each in replies] == expected(RECORDS, 1).probability.tolist()
    assert (replies[0].version, replies[0].mu) == (2, 0.8)
    assert replies[0].decomposition.method == "shapley"


def test_bigquery_sends_numbers_and_records_as_text(client):
    record = RECORDS[0] | {"lcr": "1.234", "roa": "NaN", "bank_id": "9007199254740993"}
    calls = [[record], [json.dumps(record)]]
    first, second = client.post("/v1/bigquery", json={"calls": calls}).json()["replies"]
    assert first == second
    assert first["bank_id"] == "9007199254740993"
    assert first["probability"] == expected([record | {"roa": None}]).probability[0]


@pytest.mark.parametrize(
    "body",
    [
        {"calls": "x"},
        BIGQUERY | {"userDefinedContext": {"model": "nothing"}},
        BIGQUERY | {"userDefinedContext": {"\x01" * 2000: "é" * 2000}},
    ],
)
def test_a_bigquery_failure_is_a_short_error_message(client, body):
    reply = client.post("/v1/bigquery", json=body)
    assert (reply.status_code, list(reply.json())) == (400, ["errorMessage"])
    assert len(reply.content) < 1000
