"""Scoring reports from Python and the command line, with a stored panel and without one."""

import io
import json
import re
import shlex
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import bank_ews
from bank_ews import ConfigError, DataWarning, InputError
from bank_ews.cli import build_app
from model_store.store import Store
from tests.model_store.stored_panel.monthly import (
    AUDITS,
    DECEMBER,
    EVENTS,
    FEBRUARY,
    JANUARY,
    PANEL,
    RATES,
    SERIES,
    STORED,
    assert_close,
    bundle_of,
    by_hand,
    new_store,
    probabilities,
    provisional_january,
    theirs,
    trained,
    with_staff,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bank_ews.DataWarning")]

RULES = """
read.rename = { cert = "bank_id", month = "period", cash = "liquid" }
members = ["lasso"]
validation.folds = 3
indicator.liquid_rank.derive = { kind = "peer_rank", of = "liquid" }
indicator.rise.derive = { kind = "change", of = "arrears", periods = 2 }
"""


def run(*words):
    """A command in this process. Its errors are raised."""
    done = CliRunner().invoke(build_app(words[:1]), list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def printed(done):
    return pd.read_csv(io.StringIO(done.stdout))


def saved(frame, path):
    frame.to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return new_store(tmp_path_factory.mktemp("stored"))


@pytest.fixture
def store(original, tmp_path):
    return shutil.copytree(original, tmp_path / "store")


@pytest.fixture(scope="module")
def model(original):
    return bank_ews.load(original)


@pytest.fixture(scope="module")
def whole():
    return probabilities(by_hand(STORED))


@pytest.fixture(scope="module")
def unstored(tmp_path_factory):
    return bank_ews.load(new_store(tmp_path_factory.mktemp("unstored"), None))


def test_python_gives_stored_rows_the_whole_panels_numbers(model, whole):
    shuffled = theirs(STORED).sample(frac=1, random_state=0)
    for rows in (shuffled, shuffled[:1], shuffled[:25], theirs(DECEMBER)):
        for sent in (rows, rows.to_dict("records")):
            scores = model.score(sent)
            assert_close(scores.probability, whole[rows.index])
            assert not scores.provisional.any()
    assert scores.attrs["panel_version"] == 1


def test_a_new_month_is_provisional_unless_it_comes_as_a_whole_panel(model):
    expected = probabilities(provisional_january())
    for rows in (JANUARY, JANUARY[:1], JANUARY[::-3]):
        scores = model.score(theirs(rows))
        assert_close(scores.probability, expected[rows.index])
        assert scores.provisional.all()
    both = pd.concat([JANUARY, FEBRUARY])
    scores = model.score(theirs(both))
    assert_close(scores.probability, probabilities(by_hand(PANEL))[both.index])
    assert not scores.provisional.any()


def test_a_few_banks_with_their_history_are_ranked_among_the_stored_ones(model, whole):
    few = STORED[STORED.bank_id.isin(["B03", "B20", "B31"])]
    assert_close(model.score(theirs(few)).probability, whole[few.index])


def test_reports_that_the_stored_panel_cannot_place_are_refused(model):
    report = theirs(DECEMBER).iloc[0].to_dict()
    with pytest.raises(InputError, match="spell it as the stored panel does"):
        model.score(report | {"Cert": "b17"})
    for month in ("2018-06", "2022-06"):
        with pytest.raises(InputError, match="runs from 2019-01 to 2020-12"):
            model.score(report | {"Month": month})


def test_score_takes_a_month_of_reports_or_no_file(original, whole, tmp_path):
    rows = DECEMBER.sample(frac=1, random_state=0)
    done = run("score", saved(theirs(rows), tmp_path / "month.csv"), "--store", original)
    assert_close(printed(done).probability, whole[rows.index])
    assert "panel version 1" in done.stderr
    everything = printed(run("score", "--store", original)).sort_values(["bank_id", "period"])
    assert_close(everything.probability, whole)
    latest = printed(run("score", "--store", original, "--period", "latest"))
    assert_close(latest.sort_values("bank_id").probability, whole[DECEMBER.index])
    with pytest.raises(InputError, match="no report for 2021-01; it runs from 2019-01"):
        run("score", "--store", original, "--period", "2021-01")


def test_report_with_no_file_is_that_of_the_stored_files(original, tmp_path):
    bare = new_store(tmp_path / "bare", None)
    files = [saved(theirs(STORED), tmp_path / "panel.csv")]
    files += [
        "--join",
        saved(RATES, tmp_path / "r.csv"),
        "--join",
        saved(AUDITS, tmp_path / "a.csv"),
    ]
    run("report", "--store", original, "--top", 3, "--out", tmp_path / "stored.html")
    run("report", *files, "--store", bare, "--top", 3, "--out", tmp_path / "given.html")
    stored, given = (
        re.findall(r"<td.*?</td>", (tmp_path / f"{name}.html").read_text())
        for name in ("stored", "given")
    )
    assert stored == given
    assert any(re.search(r"B\d\d", cell) for cell in stored)


def test_recalibrate_with_no_file_is_that_of_the_stored_files(store, tmp_path):
    events = saved(EVENTS[2:], tmp_path / "events.csv")
    run("models", "recalibrate", "--store", store, "--events", events)
    bank_ews.recalibrate(theirs(STORED), store, events=events, join=SERIES)
    old, stored, given = (
        bank_ews.load(store, version=version).score(period="latest").probability
        for version in (1, 2, 3)
    )
    assert_close(stored, given)
    assert not np.allclose(stored, old, rtol=1e-3)


def test_recalibrating_on_a_few_early_filers_does_not_blame_the_events(store):
    bank_ews.panel_add(theirs(JANUARY[:3]), store)
    with pytest.raises(InputError, match="Too few banks have filed since then") as refusal:
        bank_ews.recalibrate(store=store, events=EVENTS, strict=True)
    assert "events_until" not in str(refusal.value)


def test_the_line_that_train_prints_runs_as_printed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rules.toml").write_text(RULES)
    files = [saved(theirs(STORED), "my panel.csv"), "--join", saved(RATES, "rates.csv")]
    files += ["--events", saved(EVENTS, "events.csv"), "--config", "rules.toml"]
    done = run("train", *files, "--store", "my store", "--name", "monthly")
    line = re.search(r"bank-ews (panel add .*)", done.stdout)[1]
    added = run(*shlex.split(line)).stdout
    assert f"{len(STORED):,} reports, 2019-01 to 2020-12" in added and "Crises: 16 added" in added
    scores = bank_ews.load("my store", "monthly").score(theirs(JANUARY[:1]))
    assert scores.probability.notna().all() and scores.warnings.isna().all()


def test_the_panel_commands_say_what_changed(store, tmp_path):
    amended = pd.concat([DECEMBER[:1].assign(equity=0.1), JANUARY])
    file = saved(theirs(amended), tmp_path / "new.csv")
    said = run("panel", "add", file, "--store", store).stdout
    assert "2020-12: 1 report amended (equity)\n2021-01: 32 reports added" in said
    assert "Nothing changed" in run("panel", "add", file, "--store", store).stdout
    saved(theirs(FEBRUARY.assign(equity=FEBRUARY.equity * 100)), file)
    with pytest.raises(InputError, match="--strict is set"):
        run("panel", "add", file, "--store", store, "--strict")
    done = run("panel", "add", file, "--store", store)
    assert done.stderr.count("Warning: 'equity' is about") == 1
    undo = re.search(r"To undo it: bank-ews (.*)", done.stdout)[1]
    assert "Back at version 2" in run(*shlex.split(undo)).stdout
    listed = json.loads(run("panel", "list", "--store", store, "--json").stdout)
    assert [each["state"] for each in listed] == ["earlier", "current", "rolled back"]
    assert re.search(r"2 +current .* new\.csv", run("panel", "list", "--store", store).stdout)


def test_a_later_model_names_the_column_that_the_panel_lacks_until_it_is_added(store):
    Store(store).publish("default", with_staff())
    panel = STORED.assign(staff=STORED.index % 7)
    with pytest.raises(ConfigError, match=r"does not suit this model.*'staff'"):
        bank_ews.load(store, version=2).score(theirs(panel[-1:]))
    bank_ews.panel_add(theirs(panel[["bank_id", "period", "staff"]]), store, version=2)
    later = bank_ews.load(store, version=2)
    expected = later.score(by_hand(panel)[-1:].assign(prepared=True)).probability
    assert_close(later.score(theirs(panel[-1:])).probability, expected)


def test_recorded_rows_name_the_panel_version_and_replay_after_a_rollback(store, tmp_path):
    record = tmp_path / "record"
    bank_ews.load(store).score(theirs(JANUARY[:3]), record=record)
    bank_ews.panel_add(theirs(JANUARY), store)
    run("score", "--store", store, "--period", "latest", "--record", record)
    bank_ews.panel_rollback(store)
    rows = pd.read_parquet(record)
    kinds = rows.groupby(["panel_version", "provisional"]).size().to_dict()
    assert kinds == {(1, True): 3, (2, False): 32}
    replay = bank_ews.monitor(record, EVENTS, store=store, until="2021-06").metrics["replay"]
    assert (replay["confirmed"], replay["different"]) == (35, 0)


def recorded_ranks(model, panel, folder):
    """The ranks that December's rows were scored with."""
    model.score(theirs(panel), join=SERIES, period="2020-12", record=folder)
    return [dict(inputs)["liquid_rank"] for inputs in pd.read_parquet(folder).inputs]


def test_with_no_stored_panel_a_few_banks_are_ranked_among_the_bundles_peers(unstored, tmp_path):
    best = DECEMBER.nlargest(5, "liquid").sort_index()
    with pytest.warns(DataWarning, match="compared with the peers of training"):
        ranks = recorded_ranks(unstored, STORED[STORED.bank_id.isin(best.bank_id)], tmp_path)
    np.testing.assert_allclose(ranks, by_hand(STORED).liquid_rank[best.index], atol=0.07)


def test_the_bundles_peers_hold_no_banks_value():
    arrays = trained().form.peers.arrays()
    assert len(arrays["bins/liquid_rank"]) >= 10
    assert not any(np.isin(each, STORED.liquid).any() for each in arrays.values())


def test_the_weakest_quarter_filing_late_does_not_pull_the_others_down(unstored, tmp_path):
    weakest = DECEMBER.nsmallest(8, "liquid")
    panel = STORED.drop(weakest.index)
    with pytest.warns(DataWarning, match="only 24 of 32 banks have filed for 2020-12"):
        ranks = recorded_ranks(unstored, panel, tmp_path)
    latest = panel[panel.period >= "2020-11"].groupby("bank_id").tail(1)
    assert_close(ranks, latest.liquid.rank(pct=True)[latest.period == "2020-12"])


def test_one_month_is_refused_with_the_way_on(unstored, tmp_path):
    way_on = r"nearly every row lacks its history.*bank-ews panel add"
    with pytest.raises(InputError, match=way_on):
        unstored.score(theirs(DECEMBER), join=SERIES)
    (tmp_path / "rules.toml").write_text(RULES)
    month, out = saved(theirs(DECEMBER), tmp_path / "month.csv"), tmp_path / "records.csv"
    with pytest.raises(InputError, match=way_on):
        run("prepare", month, "--config", tmp_path / "rules.toml", "--out", out)
    assert not out.exists()
    with pytest.raises(ConfigError, match="has no stored panel"):
        unstored.score()


def test_the_latest_period_says_when_one_bank_has_filed_early(unstored, tmp_path):
    early, notice = theirs(pd.concat([STORED, JANUARY[:1]])), "only 1 of 32 banks has filed"
    with pytest.warns(DataWarning, match=notice):
        assert unstored.score(early, join=SERIES, period="latest").provisional.tolist() == [True]
    plain = bundle_of(STORED, indicators=["arrears", "equity", "liquid"], indicator={})
    Store(store := tmp_path / "store").publish("default", plain)
    with pytest.warns(DataWarning, match=notice):
        bank_ews.load(store).score(early, period="latest")
    (pieces := tmp_path / "pieces").mkdir()
    for year, rows in early.groupby(early.Month.str[:4]):
        rows.to_parquet(pieces / f"{year}.parquet", index=False)
    for source in (saved(early, tmp_path / "early.csv"), pieces):
        assert (
            run("score", source, "--store", store, "--period", "latest").stderr.count(notice) == 1
        )


def test_an_older_bundle_without_peers_refuses_a_few_banks(tmp_path, whole):
    Store(tmp_path).publish("default", replace(trained(), peers=None))
    older = bank_ews.load(tmp_path)
    assert_close(older.score(theirs(STORED), join=SERIES).probability, whole)
    with pytest.raises(InputError, match="at most 5 banks in a period, against 32 in training"):
        older.score(theirs(STORED[STORED.bank_id > "B43"]), join=SERIES)


def test_a_posted_panel_says_how_few_have_filed_for_its_latest_month(tmp_path):
    model = bank_ews.load(new_store(tmp_path))
    with pytest.warns(bank_ews.DataWarning, match="only 2 of 32 banks have filed for 2021-01"):
        model.score(theirs(pd.concat([DECEMBER, JANUARY[:2]])), period="latest")


def test_a_record_and_a_report_under_other_names_can_share_a_batch(tmp_path):
    record = by_hand(PANEL).loc[DECEMBER.index[0]].to_dict() | {"prepared": True}
    report = theirs(DECEMBER).iloc[1].to_dict()
    scores = bank_ews.load(new_store(tmp_path)).score([record, report])
    assert_close(scores.probability, probabilities(by_hand(PANEL).loc[DECEMBER.index[:2]]))


def test_with_no_panel_a_report_is_told_the_way_on_even_if_joined_columns_are_absent(tmp_path):
    model = bank_ews.load(new_store(tmp_path, panel=None))
    with pytest.raises(bank_ews.InputError, match="bank-ews panel add") as refusal:
        model.score(theirs(DECEMBER).iloc[0].to_dict())
    assert "null" not in str(refusal.value)


def test_a_month_in_another_unit_is_warned_of_when_it_is_scored(tmp_path):
    slipped = JANUARY.assign(liquid=1000 * JANUARY.liquid)
    with_panel = bank_ews.load(new_store(tmp_path / "stored"))
    without = bank_ews.load(new_store(tmp_path / "bare", panel=None))
    with pytest.warns(bank_ews.DataWarning, match="32 of the records, 'liquid' looks 1,000 times"):
        assert with_panel.score(theirs(slipped)).warnings.str.contains("check its unit").all()
    with pytest.warns(bank_ews.DataWarning, match="32 of the records, 'liquid' looks 1,000 times"):
        without.score(theirs(pd.concat([STORED, slipped])), period="latest", join=SERIES)
    assert with_panel.score(theirs(JANUARY)).warnings.isna().all()


def test_strict_lets_an_early_filer_in_but_not_a_month_that_skips_the_others(tmp_path):
    store = new_store(tmp_path)
    with pytest.warns(bank_ews.DataWarning, match="only 1 of 32 banks has filed for 2021-01"):
        bank_ews.panel_add(theirs(JANUARY[:1]), store, strict=True)
    amended = bank_ews.panel_add(theirs(DECEMBER[:1].assign(liquid=0.3)), store, strict=True)
    assert amended.findings == []
    with pytest.raises(bank_ews.InputError, match="only 1 of 32 banks has filed for 2021-01"):
        bank_ews.panel_add(theirs(FEBRUARY), store, strict=True)
