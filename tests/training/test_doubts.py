"""A slip that was stored in spite of its warning is told to whoever reads the scores."""

import pytest

import bank_ews
from tests.model_store.stored_panel.monthly import (
    DECEMBER,
    FEBRUARY,
    JANUARY,
    new_store,
    theirs,
)
from tests.servers import running

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::bank_ews.DataWarning")]

ON_TIME, LATE = JANUARY[:24], JANUARY[24:]
UNIT = "the stored report drew a warning: 'liquid' is about"


def in_percent(reports):
    return reports.assign(liquid=100 * reports.liquid)


def with_files(where, *files):
    store = new_store(where)
    for each in files:
        bank_ews.panel_add(theirs(each), store)
    return store


def warned(store, period="2021-01"):
    """Each bank that is told of its stored report, and how many times."""
    scores = bank_ews.load(store).score(period=period).set_index("bank_id")
    times = scores.warnings.fillna("").str.count("the stored report drew a warning")
    return times[times > 0].to_dict()


def once(reports):
    return dict.fromkeys(reports.bank_id, 1)


def test_it_stays_with_the_late_filers_until_each_is_amended(tmp_path):
    store = with_files(tmp_path, ON_TIME, in_percent(LATE))
    with pytest.warns(bank_ews.DataWarning, match=f"for 8 of the records, {UNIT}"):
        assert warned(store) == once(LATE)
    assert warned(store, "2020-12") == {}
    bank_ews.panel_add(theirs(LATE[["bank_id", "period"]][:2].assign(arrears=0.05)), store)
    assert warned(store) == once(LATE)
    bank_ews.panel_add(theirs(LATE[:3]), store)
    assert warned(store) == once(LATE[3:])
    bank_ews.panel_rollback(store)
    assert warned(store) == once(LATE)
    bank_ews.panel_add(theirs(JANUARY), store)
    assert warned(store) == {}


def test_a_file_that_is_sent_again_with_its_slip_is_warned_of_once(tmp_path):
    store = with_files(tmp_path, in_percent(JANUARY)[:-1], in_percent(JANUARY))
    assert warned(store) == once(JANUARY)


def test_the_month_after_a_slip_is_cleared_with_it(tmp_path):
    store = with_files(tmp_path, in_percent(JANUARY), FEBRUARY)
    assert warned(store) == warned(store, "2021-02") == once(JANUARY)
    bank_ews.panel_add(theirs(JANUARY), store)
    assert warned(store) == warned(store, "2021-02") == {}


@pytest.mark.parametrize(
    "reports",
    [
        JANUARY.assign(arrears=0.0),
        DECEMBER.assign(period="2021-01", arrears=DECEMBER.liquid, liquid=DECEMBER.arrears),
        DECEMBER.assign(period="2021-01"),
    ],
    ids=["zeros", "swapped", "copy"],
)
def test_other_wrong_figures_stay_too(tmp_path, reports):
    assert warned(with_files(tmp_path, reports)) == once(JANUARY)


def test_the_report_and_the_watchlist_say_it_but_a_plain_key_is_not_told(tmp_path, cli):
    store = with_files(tmp_path / "store", ON_TIME, in_percent(LATE))
    page = tmp_path / "report.html"
    assert UNIT in " ".join(cli("report", "--store", store, "--out", page).stdout.split())
    (tmp_path / "keys").write_text("plain\nreader scopes=score,banks\n")
    report = theirs(in_percent(LATE)).to_dict("records")[:1]
    with running(store, "--api-keys-file", tmp_path / "keys") as server:
        reader, plain = ({"X-API-Key": key} for key in ("reader", "plain"))
        watchlist = server.client.get("/v1/banks?limit=1", headers=reader).json()
        assert watchlist["results"][0]["bank_id"] not in set(LATE.bank_id)
        assert [f"for 8 of the banks, {UNIT}" in each for each in watchlist["warnings"]] == [True]
        assert UNIT in server.client.post("/v1/score", json=report, headers=reader).text
        told = server.client.post("/v1/score", json=report, headers=plain).json()
        assert "stored report" not in str(told["results"]) + str(told["warnings"])
