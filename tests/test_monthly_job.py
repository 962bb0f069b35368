"""deploy/monthly.py on simulated banks, and the example's S3 policies, enforced on moto."""

import json
import runpy
import shutil
from fnmatch import fnmatchcase

import httpx
import pandas as pd
import pytest
import s3fs

import bank_ews
from model_store.store import Store
from tests.conftest import ROOT
from tests.monthly_banks import SETTINGS, TRAINED, events, reports
from tests.s3 import point_at, running_s3
from tests.servers import eventually, running

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bank_ews.DataWarning")]

MONTH = "2019-06"


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    """A store and a record up to May, and an inbox with June's files."""
    folder = tmp_path_factory.mktemp("monthly")
    store = folder / "store"
    bank_ews.train(reports(last=TRAINED), store, events=events(last=TRAINED), config=SETTINGS)
    bank_ews.panel_add(reports(last="2019-05"), store)
    bank_ews.load(store).score(reports("2019-01", "2019-05"), record=folder / "record")
    (folder / "inbox/reports").mkdir(parents=True)
    reports(MONTH, MONTH).to_csv(folder / f"inbox/reports/{MONTH}.csv", index=False)
    events(last=MONTH).to_csv(folder / "inbox/events.csv", index=False)
    return folder


@pytest.fixture
def here(before, tmp_path):
    return shutil.copytree(before, tmp_path / "copy")


@pytest.fixture
def job(here, monkeypatch):
    """Run the script on mounted folders, unless flags say otherwise. Returns what it exits with."""
    monkeypatch.setenv("BANK_EWS_STORE", f"mount://{here}/store")
    monkeypatch.setenv("BANK_EWS_RECORD", f"mount://{here}/record")

    def run(*flags):
        monkeypatch.setattr("sys.argv", ["monthly.py", str(here / "inbox"), *flags])
        try:
            runpy.run_path(str(ROOT / "deploy/monthly.py"), run_name="__main__")
        except SystemExit as end:
            return end.code
        return 0

    return run


def test_a_month_is_added_scored_monitored_and_promoted_once(here, job, capsys):
    assert job() == 0
    store = Store(here / "store")
    assert store.resolve("default") == 2
    assert store.manifest("default").card.data["known_until"] == MONTH
    (out,) = (here / "inbox/out").iterdir()
    assert {file.name for file in out.iterdir()} == {"scores.csv", "report.html", "metrics.json"}
    recorded = pd.read_parquet(here / "record").query("period == @MONTH")
    assert len(recorded) == len(reports(MONTH, MONTH))
    scores = pd.read_csv(out / "scores.csv")
    assert scores.probability.tolist() == pytest.approx(recorded.probability.tolist())

    assert job() == 3
    assert "is the inbox up to date?" in capsys.readouterr().err
    assert store.versions("default") == [1, 2]
    store.rollback("default")
    assert job() == 3
    assert store.resolve("default") == 1


def test_every_period_that_gained_reports_is_recorded(here, job):
    reports("2019-07", "2019-07").to_csv(here / "inbox/reports/2019-07.csv", index=False)
    events(last="2019-07").to_csv(here / "inbox/events.csv", index=False)
    assert job() == 0
    counts = pd.read_parquet(here / "record").period.value_counts()
    assert [counts[each] for each in (MONTH, "2019-07")] == [200, 200]


def test_a_move_of_the_level_past_the_limit_is_left_to_a_person(here, job, capsys):
    assert job("--level-limit", "0") == 3
    assert "version 2 moves the level" in capsys.readouterr().err
    assert Store(here / "store").resolve("default") == 1
    assert job() == 0  # the same delivery, now without that limit


def test_doubtful_events_stop_it_before_the_recalibration(here, job, capsys):
    others = events(last=MONTH).assign(bank_id=lambda rows: rows.bank_id + 10**6)
    others.to_csv(here / "inbox/events.csv", index=False)
    assert job() == 3
    assert "the next step is to investigate" in capsys.readouterr().err
    assert Store(here / "store").versions("default") == [1]


def test_a_few_early_filers_are_named_as_the_reason_to_wait(here, job, capsys):
    assert job() == 0
    (here / f"inbox/reports/{MONTH}.csv").unlink()
    july = reports("2019-07", "2019-07")
    july[:5].to_csv(here / "inbox/reports/2019-07.csv", index=False)
    events(last="2019-07").to_csv(here / "inbox/events.csv", index=False)
    assert job() == 3
    assert "Nothing was promoted: only 5 of 200 banks have filed" in capsys.readouterr().err
    assert Store(here / "store").versions("default") == [1, 2]
    july[5:].to_csv(here / "inbox/reports/2019-07.csv", index=False)
    assert job() == 0


def test_an_empty_inbox_is_an_error(here, job):
    (here / f"inbox/reports/{MONTH}.csv").unlink()
    assert "holds no files to read" in job()


def enforcing(policy):
    statements = json.loads((ROOT / f"deploy/{policy}-policy.json").read_text())["Statement"]

    def fault(method, path):
        path = path.strip("/")
        verb = {"PUT": "Put", "DELETE": "Delete", "POST": "Post"}.get(method, "Get")
        action = "s3:ListBucket" if verb == "Get" and "/" not in path else f"s3:{verb}Object"
        allowed = any(
            action in each["Action"] and fnmatchcase(f"arn:aws:s3:::{path}", resource)
            for each in statements
            for resource in each["Resource"]
        )
        return None if allowed else (403, "AccessDenied", False)

    return fault


def test_the_service_and_the_job_need_no_more_than_their_policies(here, job, monkeypatch):
    store, record = "s3://your-store/bank-ews", "s3://your-record/bank-ews"
    with running_s3() as s3:
        point_at(monkeypatch, s3.url)
        files = s3fs.S3FileSystem(skip_instance_cache=True, use_listings_cache=False)
        for name in ("store", "record"):
            httpx.put(f"{s3.url}/your-{name}", trust_env=False).raise_for_status()
            files.put(str(here / name), f"your-{name}/bank-ews", recursive=True)
        s3.fault = enforcing("monthly")
        assert job("--store", store, "--record", record) == 0

        s3.fault = enforcing("service")
        with running(store, "--record", record) as server:
            report = reports("2019-07", "2019-07")[:1].to_csv(index=False)
            reply = server.client.post("/v1/score", content=report).raise_for_status().json()
            assert (reply["version"], reply["panel_version"]) == (2, 3)
            eventually(lambda: server.metric("recorded_rows_total") == 1)
        assert server.process.returncode == 0
        with pytest.raises(PermissionError):
            files.ls("your-record/bank-ews")
        with pytest.raises(PermissionError):
            files.pipe("your-store/bank-ews/file", b"")
        s3.fault = None
        assert "/v1/score" in set(bank_ews.record_list(record).route)
