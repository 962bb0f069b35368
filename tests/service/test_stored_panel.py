"""Reports posted to a service whose store holds the panel, on every route."""

import io
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest

import bank_ews
from model_store.store import Store
from tests.model_store.stored_panel.monthly import (
    AUDITS,
    DECEMBER,
    EVENTS,
    JANUARY,
    PANEL,
    STORED,
    assert_close,
    by_hand,
    new_store,
    probabilities,
    provisional_january,
    theirs,
    with_staff,
)
from tests.servers import eventually, running

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bank_ews.DataWarning")]

PLAIN, READER = "plain-key-0123456789", "reader-key-0123456789"
MAX_REPLY_BYTES = 300_000
RECENT = STORED[STORED.period >= "2020-10"]
REPORT = theirs(JANUARY).iloc[0].to_dict()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A test that changes the store does so under a model name of its own."""
    path = tmp_path_factory.mktemp("served")
    new_store(path / "store")
    return path


@pytest.fixture(scope="module")
def served(folder):
    flags = ["--reload-seconds", 0.1, "--record", folder / "record"]
    flags += ["--max-reply-bytes", MAX_REPLY_BYTES]
    env = {"BANK_EWS_API_KEYS": f"{PLAIN}\n{READER} scopes=score,banks"}
    with running(folder / "store", *flags, env=env, client={"headers": {"X-API-Key": PLAIN}}) as s:
        yield s


@pytest.fixture
def post(served):
    return served.client.post


def served_model(served, folder, name, **options):
    """A further model in the store, and a function that posts `REPORT` to it."""
    new_store(folder / "store", RECENT, name)
    ask = partial(served.client.post, f"/v1/score?model={name}", json=[REPORT], **options)
    eventually(lambda: ask().json().get("panel_version") == 1, "the first panel")
    return ask


def objects(rows):
    return rows.astype(object).where(rows.notna(), None).to_dict("records")


def answer(reply):
    assert reply.status_code == 200, reply.text
    return reply.json()


def by_json(post, rows, model):
    return answer(post(f"/v1/score?model={model}", json=objects(rows)))["results"]


def by_csv(post, rows, model):
    body = rows.to_csv(index=False).encode()
    return answer(post(f"/v1/score?model={model}&encoding=utf-8", content=body))["results"]


def by_parquet(post, rows, model):
    return answer(post(f"/v1/score?model={model}", content=rows.to_parquet(index=False)))["results"]


def by_aggregate(post, rows, model):
    """Each row is a group of its own."""
    sent = objects(rows.assign(desk=[f"d{at:04}" for at in range(len(rows))]))
    groups = answer(post(f"/v1/aggregate?model={model}&by=desk&weight=equal", json=sent))["results"]
    return sorted(groups, key=lambda group: group["desk"])


def by_snowflake(post, rows, model):
    data = list(enumerate(objects(rows.rename(columns=str.upper))))
    return [row[1] for row in answer(post(f"/v1/snowflake/{model}", json={"data": data}))["data"]]


def by_bigquery(post, rows, model):
    calls = [[each] for each in objects(rows)]
    return answer(post(f"/v1/bigquery/{model}", json={"calls": calls}))["replies"]


def by_tensors(post, rows, model):
    inputs = [
        {
            "name": name,
            "datatype": "FP64" if values.dtype.kind in "fi" else "BYTES",
            "shape": [len(rows)],
            "data": [each[name] for each in objects(rows[[name]])],
        }
        for name, values in rows.items()
    ]
    outputs = [{"name": name} for name in ("probability", "provisional", "warnings")]
    reply = answer(post(f"/v2/models/{model}/infer", json={"inputs": inputs, "outputs": outputs}))
    return pd.DataFrame({out["name"]: out["data"] for out in reply["outputs"]}).to_dict("records")


ROUTES = [by_json, by_csv, by_parquet, by_aggregate, by_snowflake, by_bigquery, by_tensors]


def column(results, name="probability"):
    return [result[name] for result in results]


@pytest.mark.parametrize("route", ROUTES)
def test_a_stored_row_gets_the_whole_panels_number_alone_or_shuffled(post, route):
    whole, shuffled = probabilities(by_hand(STORED)), theirs(STORED).sample(200, random_state=0)
    for rows in (shuffled, shuffled[:1], shuffled[1:2], shuffled[2:9]):
        assert_close(column(route(post, rows, "default")), whole[rows.index])


@pytest.mark.parametrize("route", ROUTES)
def test_a_new_month_is_provisional_and_does_not_depend_on_its_batch(post, route):
    expected = probabilities(provisional_january())
    for rows in (JANUARY, JANUARY[:1], JANUARY[::-3]):
        results = route(post, theirs(rows), "default")
        assert_close(column(results), expected[rows.index])
        if route is not by_aggregate:
            assert all(column(results, "provisional"))
            assert not any(column(results, "warnings"))


@pytest.mark.parametrize("route", [by_json, by_snowflake, by_bigquery, by_tensors])
def test_a_report_never_sees_another_of_its_batch(post, route):
    rows = pd.concat([DECEMBER.assign(equity=0.09, liquid=0.21), JANUARY])
    results = route(post, theirs(rows), "default")
    assert_close(column(results[32:]), probabilities(provisional_january()))
    assert column(results, "provisional") == [False] * 32 + [True] * 32


def test_reports_and_prepared_records_may_share_a_batch(post):
    records = by_hand(STORED).loc[DECEMBER.index[:2]].assign(rise=0.01, prepared=True)
    first, last = objects(theirs(records))
    sent = [first, REPORT, last]
    expected = probabilities(pd.concat([records[:1], provisional_january()[:1], records[1:]]))
    reply = answer(post("/v1/score", json=sent))
    assert (reply["version"], reply["panel_version"], reply["warnings"]) == (1, 1, [])
    calls = answer(post("/v1/bigquery", json={"calls": [[each] for each in sent]}))["replies"]
    assert column(calls, "panel_version") == [1, 1, 1]
    for results in (reply["results"], calls):
        assert_close(column(results), expected)
        assert column(results, "provisional") == [False, True, False]


@pytest.mark.parametrize(
    ("changes", "held"),
    [({"Cert": "NEW", "audit": 3.0}, "none"), ({"Cert": "B16", "Month": "2020-11"}, "1")],
    ids=["a new bank", "a gap"],
)
def test_a_short_history_draws_exactly_one_warning(post, changes, held):
    reply = answer(post("/v1/score", json=[REPORT | changes]))
    (warning,) = reply["results"][0]["warnings"]
    assert warning.endswith(f"draws on 2 earlier months, and it has {held} of them")
    assert reply["warnings"] == []


def test_what_concerns_the_whole_request_is_said_once_at_the_top(served, folder, post):
    ask, early = served_model(served, folder, "thin"), theirs(JANUARY[:2])
    bank_ews.panel_add(early, folder / "store", name="thin")
    eventually(lambda: ask().json()["panel_version"] == 2, "the early filers")
    reply = answer(post("/v1/score?model=thin&period=latest", json=objects(early)))
    (warning,) = reply["warnings"]
    assert warning.startswith("only 2 of 32 banks have filed for 2021-01")
    assert column(reply["results"], "warnings") == [[], []]


def inputs_on_each_route(post, report):
    path = "?include=inputs"
    table = post(f"/v1/score{path}", json=[report], headers={"Accept": "text/csv"}).text
    row = pd.read_csv(io.StringIO(table)).iloc[0].filter(like="input_")
    return [
        answer(post(f"/v1/score{path}", json=[report]))["results"][0]["inputs"],
        answer(post(f"/v1/snowflake{path}", json={"data": [[0, report]]}))["data"][0][1]["inputs"],
        answer(post(f"/v1/bigquery{path}", json={"calls": [[report]]}))["replies"][0]["inputs"],
        {name.removeprefix("input_"): value for name, value in row.items()},
    ]


def with_key(post, key):
    return lambda path, headers=(), **body: post(
        path, headers={"X-API-Key": key, **dict(headers)}, **body
    )


def test_only_a_key_that_may_read_banks_gets_stored_values_back(post):
    own = {"arrears": REPORT["arrears"], "liquid": REPORT["Cash"]}
    assert inputs_on_each_route(post, REPORT) == [pytest.approx(own)] * 4
    record = provisional_january().iloc[0].drop(["bank_id", "period"]).to_dict()
    assert inputs_on_each_route(with_key(post, READER), REPORT) == [pytest.approx(record)] * 4
    reply = answer(post("/v1/score?include=inputs", json=[REPORT]))
    assert "scope `banks`" in reply["warnings"][0]


def test_a_plain_key_cannot_read_stored_values_through_a_posted_panel(post):
    panel = objects(theirs(PANEL[PANEL.bank_id == "B17"][-3:]))
    results = answer(post("/v1/score?include=inputs&input=panel", json=panel))["results"]
    assert [set(each) for each in column(results, "inputs")] == [{"arrears", "liquid"}] * 3


def test_a_warning_quotes_a_stored_value_only_to_a_key_that_may_read_banks(served, folder, post):
    ask = served_model(served, folder, "odd")
    odd = theirs(DECEMBER[:1].assign(equity=4321.0))
    bank_ews.panel_add(odd, folder / "store", name="odd", join=[AUDITS[16:17].assign(audit=8765.0)])
    eventually(lambda: ask().json()["panel_version"] == 2, "the amendment")
    for path, body in {
        "/v1/score?model=odd&include=inputs": [REPORT],
        "/v1/aggregate?model=odd&weight=equal": [REPORT],
        "/v1/snowflake/odd": {"data": [[0, REPORT]]},
        "/v1/bigquery/odd": {"calls": [[REPORT]]},
    }.items():
        plain, read = (
            with_key(post, key)(path, json=body).raise_for_status().text.replace(",", "")
            for key in (PLAIN, READER)
        )
        assert " 4321" in read or " 8765" in read
        assert " 4321" not in plain and " 8765" not in plain
    (result,) = by_tensors(post, theirs(JANUARY[:1]), "odd")
    assert not result["warnings"]
    assert post("/v1/aggregate?model=odd&by=audit&weight=equal", json=[REPORT]).status_code == 422
    assert post("/v1/aggregate?model=odd&weight=audit", json=[REPORT]).status_code == 422


def test_no_warning_to_a_plain_key_turns_on_the_banks_stored_value(served, folder, post):
    """Were a warning to set in at other values for one bank than another, it would tell its own."""
    sizes = np.geomspace(0.02, 40, 60)

    def warned(post, bank_id):
        rows = [REPORT | {"Cert": bank_id, "Cash": 6 * each, "arrears": each} for each in sizes]
        results = answer(post("/v1/score", json=rows[::2]))["results"]
        return column(results + answer(post("/v1/score", json=rows[1::2]))["results"], "warnings")

    least, most = DECEMBER.sort_values("arrears").bank_id.iloc[[0, -1]]
    assert warned(post, least) == warned(post, most)
    assert warned(with_key(post, READER), least) != warned(with_key(post, READER), most)
    assert "rise of" not in str(warned(post, least))


@pytest.mark.parametrize("factor", [100, 0.001])
def test_a_plain_key_is_told_of_a_slip_of_unit_and_the_record_has_it_in_full(folder, post, factor):
    slipped = objects(theirs(JANUARY.assign(liquid=JANUARY.liquid * factor)))
    reply = answer(post("/v1/score", json=slipped, headers={"X-Request-ID": f"slip-{factor}"}))
    assert "32 of the records, 'liquid' is of quite another size" in reply["warnings"][0]
    assert "report before" not in str(reply)
    assert "another size" in answer(post("/v1/score", json=slipped[:1]))["warnings"][0]
    read = str(answer(with_key(post, READER)("/v1/score", json=slipped)))
    assert "report before" in read and "another size" not in read

    def recorded():
        files = map(pd.read_parquet, (folder / "record").glob("*.parquet"))
        return [text for f in files for text in f[f.request_id == f"slip-{factor}"].warnings]

    assert "report before" in eventually(recorded, "the record")[0]


def test_one_odd_bank_that_a_join_repeats_is_not_taken_for_a_slip_of_unit(post):
    odd = JANUARY[:1].assign(arrears=1.5)
    for times in (1, 40):
        results = by_snowflake(post, theirs(pd.concat([odd] * times)), "default")
        assert "another size" not in str(results)


def test_additions_and_rollbacks_are_followed_with_no_failed_request(served, folder):
    ask, store = served_model(served, folder, "moving"), folder / "store"
    replies, done = [], threading.Event()

    def keep_asking():
        while not done.wait(0.005):
            replies.append(answer(ask()))

    with ThreadPoolExecutor(1) as pool:
        asking = pool.submit(keep_asking)

        def wait_for(version):
            eventually(lambda: asking.done() or column(replies[-1:], "panel_version") == [version])

        try:
            wait_for(1)
            bank_ews.panel_add(theirs(JANUARY), store, name="moving")
            wait_for(2)
            bank_ews.panel_rollback(store, "moving")
            wait_for(1)
        finally:
            done.set()
        asking.result()
    row = JANUARY.index[0]
    expected = {1: probabilities(provisional_january())[row], 2: probabilities(by_hand(PANEL))[row]}
    assert expected[1] != expected[2]
    found = [reply["results"][0]["probability"] for reply in replies]
    assert_close(found, [expected[reply["panel_version"]] for reply in replies])
    bank_ews.panel_rollback(store, "moving")
    assert "'rise' are absent" in eventually(lambda: ask().json().get("detail"), "a refusal")


def test_a_damaged_panel_leaves_the_one_before_it_in_service(served, folder, tmp_path):
    ask = served_model(served, folder, "damaged")
    before = ask().json()
    copy = tmp_path / "damaged"
    shutil.copytree(folder / "store/damaged", copy)
    bank_ews.panel_add(theirs(JANUARY.assign(equity=0.11)), tmp_path, name="damaged")
    (copy / "panel/2/reports-2021-01.parquet").write_bytes(b"PAR1")
    (copy / "panel/2").rename(folder / "store/damaged/panel/2")
    move = "panel/aliases/production/2.json"
    (copy / move).rename(folder / "store/damaged" / move)
    failure = eventually(lambda: served.events("panel_failed"), "the refusal")[-1]
    assert (failure["model"], failure["panel_version"]) == ("damaged", 2)
    assert ask().json() == before
    bank_ews.panel_rollback(folder / "store", "damaged")
    bank_ews.panel_add(theirs(JANUARY), folder / "store", name="damaged")
    eventually(lambda: ask().json()["panel_version"] == 3, "the mended panel")


def test_a_model_that_the_panel_does_not_suit_says_so_and_still_takes_records(served, folder, post):
    served_model(served, folder, "later")
    Store(folder / "store").publish("later", with_staff())
    path = "/v1/score?model=later&version=2"
    refusal = post(path, json=[REPORT | {"staff": 3}])
    assert not refusal.is_success
    assert "'staff'" in refusal.text and "bank-ews panel add" in refusal.text
    record = objects(provisional_january()[:1].assign(staff=3, prepared=True))
    assert 0 < answer(post(path, json=record))["results"][0]["probability"] < 1


def test_every_period_is_still_scored_while_the_store_is_gone(served, folder, post):
    rows, outages = STORED[STORED.bank_id == "B40"], len(served.events("store_unreachable"))
    (folder / "store").rename(folder / "away")
    try:
        eventually(lambda: served.events("store_unreachable")[outages:], "the outage")
        results = by_json(post, theirs(rows), "default")
    finally:
        (folder / "away").rename(folder / "store")
    assert_close(column(results), probabilities(by_hand(STORED))[rows.index])


@pytest.mark.parametrize("accept", ["application/json", "application/x-ndjson", "text/csv"])
def test_a_reply_over_the_limit_is_refused(post, accept):
    ask = partial(post, "/v1/score?what_if=true", headers={"Accept": accept})
    assert ask(json=[REPORT] * 500).is_success
    refusal = ask(json=[REPORT] * 3500)
    assert (refusal.status_code, "--max-reply-bytes" in refusal.text) == (413, True)


def test_recorded_rows_name_the_panel_version_and_replay(served, folder, tmp_path):
    served_model(served, folder, "kept", headers={"X-Request-ID": "kept"})

    def recorded():
        files = sorted((folder / "record").glob("*.parquet"))
        return [file for file in files if "kept" in set(pd.read_parquet(file).request_id)]

    (file,) = eventually(recorded, "the record")
    (row,) = pd.read_parquet(file).to_dict("records")
    assert (row["panel_version"], row["provisional"]) == (1, True)
    assert dict(row["inputs"])["equity"] == DECEMBER.equity.iloc[0]
    shutil.copy(file, tmp_path)
    found = bank_ews.monitor(tmp_path, EVENTS, store=folder / "store", until="2021-06")
    assert found.metrics["replay"]["confirmed"] == 1


RUSSIA = {
    "extends": "general",
    "read": {
        "rename": {"licence": "bank_id", "date": "period", "bank": "name"},
        "missing": ["n3=99999999.99", "n2=99999999.99"],
        "encoding": "cp1251",
    },
    "read_events": {"rename": {"revoked": "start", "licence": "bank_id"}},
    "frequency": "monthly",
    "label": {"kind": "pre_crisis", "horizon": 6, "post_crisis": 4},
    "indicators": ["capital", "n1", "n2", "n3", "overdue_loans", "retail_deposit_turnover"],
    "members": ["lasso", "xgboost"],
    "sample": {"tranquil_rows": 3000},
    "validation": {"folds": 2},
    "lasso": {"penalty": 0.002},
    "xgboost": {"max_rounds": 30, "depth": 2},
}


def test_russian_reports_get_the_whole_panels_numbers_on_every_route(real_data, folder, post):
    banks = pd.read_csv(
        real_data / "russia/banks.csv.gz", encoding="cp1251", dtype={"Licence": str}
    )
    banks = banks[banks.Date.between("2015-01-01", "2017-07-01")]
    known, store = banks[banks.Date < "2017-07-01"], folder / "store"
    events = real_data / "russia/revocations.csv"
    bank_ews.train(known, store, events=events, config=RUSSIA, until="2017-06", name="russia")
    whole = bank_ews.load(store, "russia").score(banks).dropna(subset="probability")
    bank_ews.panel_add(known, store, name="russia")
    stored = known[known.index.isin(whole.index)]
    shuffled = stored.sample(300, random_state=0)
    probe = partial(post, "/v1/score?model=russia", json=objects(stored[-1:]))
    eventually(lambda: probe().json().get("panel_version"), "the panel")
    for route in ROUTES:
        for rows in (shuffled, stored[-1:], *(shuffled[at : at + 1] for at in range(4))):
            assert_close(column(route(post, rows, "russia")), whole.probability[rows.index])
    july = whole[whole.period == "2017-07"]
    results = by_json(post, banks.loc[july.index], "russia")
    assert len(july) > 500 and 0.05 < july.signal.mean() < 0.95
    assert all(column(results, "provisional"))
    assert np.mean(column(results, "signal") == july.signal.to_numpy(bool)) >= 0.98
