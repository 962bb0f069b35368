from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from model_store.errors import InputError
from model_store.records.batch import RecordForm, batch_from_matrix, read_batch
from model_store.records.indicators import describe
from model_store.tables.periods import MONTHLY, Frequency
from model_store.tables.reading import read_bytes
from model_store.tables.table import Table
from tests import files
from tests.bundles import NAMES, sample_records, small_bundle

GRID = np.linspace(0, 1, 101)
INDICATORS = (
    describe("lcr", 1 + GRID, unit="ratio"),
    describe("cet1", 0.1 + GRID / 10, unit="fraction"),
    describe("log_assets", 10 + GRID, unit="log"),
)
GOOD = {"bank_id": "007", "period": "2020-01", "lcr": 1.5, "cet1": 0.15, "log_assets": 10.5}
# Few records are converted all at once, many by column.
FORM = RecordForm(tuple(INDICATORS), MONTHLY)
either_path = pytest.mark.parametrize("before", [0, 300])


def read(*records, indicators=INDICATORS, frequency="monthly", **options):
    form = RecordForm(tuple(indicators), Frequency(frequency))
    return read_batch(read_bytes(files.as_json(records)), form, **options)


def test_a_training_summary():
    about = describe("x", np.append(np.arange(1.0, 101), [np.nan] * 25))
    assert (about.minimum, about.median, about.maximum, about.missing_share) == pytest.approx(
        (1, 50.5, 100, 0.2)
    )
    assert about.shares == (0.1,) * 10


@pytest.mark.parametrize("rows", [1, 300])
def test_null_is_missing_even_in_one_row_or_a_whole_column(rows):
    records = [GOOD | {"lcr": None}] * rows
    for save in (files.as_json, files.as_csv, files.as_parquet, files.as_arrow):
        batch = read_batch(read_bytes(save(records)), FORM)
        np.testing.assert_array_equal(batch.values, [[np.nan, 0.15, 10.5]] * rows)
        assert batch.warnings == {row: ["lcr is missing and was imputed"] for row in range(rows)}


@either_path
@pytest.mark.parametrize(
    ("record", "field", "message"),
    [
        (GOOD | {"lcr": True}, "lcr", "lcr true is not a number"),
        (GOOD | {"lcr": "high"}, "lcr", "lcr 'high' is not a number"),
        (GOOD | {"lcr": [1]}, "lcr", "is not a number"),
        (GOOD | {"lcr": 1e39}, "lcr", "too large"),
        (GOOD | {"lcr": 10**400}, "lcr", "not a finite number"),
        (GOOD | {"lcr": float("nan")}, "lcr", "not a finite number"),
        (GOOD | {"lcr": None, "cet1": ""}, None, "2 of 3 indicators are missing"),
        (GOOD | {"bank_id": {}}, "bank_id", "is not text"),
        (GOOD | {"period": "soon"}, "period", "is not a date"),
        (GOOD | {"LCR": 1}, None, "duplicate column"),
        (
            {"lrc": 1, "cet1": 0.1, "log_assets": 10},
            "lcr",
            "'lcr' .nearest name sent: 'lrc'. is absent",
        ),
        (7, None, "must be an object"),
    ],
)
def test_a_bad_record_fails_the_batch_or_is_skipped(record, field, message, before):
    with pytest.raises(InputError, match=f"^row {before}: .*{message}") as caught:
        read(*[GOOD] * before, record)
    assert (caught.value.row, caught.value.field) == (before, field)
    batch = read(*[GOOD] * before, record, GOOD, skip_errors=True)
    assert {row: str(error) for row, error in batch.errors.items()} == {before: str(caught.value)}
    assert batch.values[batch.valid].tolist() == [[1.5, 0.15, 10.5]] * (before + 1)
    assert not batch.warnings


def test_the_earliest_bad_row_is_the_one_reported():
    with pytest.raises(InputError, match=r"^row 0: log_assets"):
        read(GOOD | {"log_assets": "x"}, GOOD | {"lcr": "x"})


def test_an_empty_batch_and_an_absent_column_cannot_be_skipped():
    with pytest.raises(InputError, match="empty"):
        read(skip_errors=True)
    with pytest.raises(InputError, match=r"'cet1' .nearest name sent: 'cet1_ratio'"):
        read_batch(read_bytes(b"lcr,CET1 ratio,log_assets\n1,1,1"), FORM, skip_errors=True)


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"cet1": 15}, "0.1 to 0.2 and looks like a percent (as a fraction, 0.15)"),
        ({"lcr": 140}, "looks like a percent (as a fraction, 1.4)"),
        ({"cet1": -3}, "cet1 of -3 is far outside the training range 0.1 to 0.2"),
        ({"log_assets": 1050}, "log_assets of 1050 is far outside the training range 10 to 11"),
    ],
)
def test_odd_values_are_kept_with_a_warning(change, warning):
    batch = read(GOOD | {"cet1": 0.22}, GOOD | change)
    assert list(batch.warnings) == [1]
    assert batch.warnings[1][0].endswith(warning)
    assert next(iter(change.values())) in batch.values[1]


def test_a_wild_training_value_does_not_hide_a_percent():
    indicators = (INDICATORS[0], replace(INDICATORS[1], maximum=60), INDICATORS[2])
    batch = read(GOOD | {"cet1": 15}, GOOD | {"cet1": 0.9}, indicators=indicators)
    assert list(batch.warnings) == [0]


def test_a_ratio_with_a_long_tail_is_not_taken_for_a_percent():
    texas = replace(describe("lcr", GRID / 2, unit="ratio"), maximum=60)
    batch = read(GOOD | {"lcr": 6}, GOOD | {"lcr": 45}, indicators=(texas, *INDICATORS[1:]))
    assert list(batch.warnings) == [1]


def test_periods_come_back_in_one_spelling():
    records = [GOOD | {"period": period} for period in ("Mar-19", 20190331, "2019q1", None)]
    assert read(*records, frequency="monthly").periods == ["2019-03", "2019-03", "2019Q1", None]
    assert read(*records, frequency="quarterly").periods == ["2019Q1"] * 3 + [None]


def test_a_row_of_totals_is_no_bank():
    data = files.as_csv([GOOD, GOOD | {"bank_id": "Total", "period": None}])
    with pytest.raises(InputError, match="line 3: bank_id 'Total' marks a row of totals"):
        read_batch(read_bytes(data), FORM)


def test_a_value_that_is_too_large_is_found_beside_a_missing_one():
    table = Table.from_records([GOOD | {"lcr": np.nan, "cet1": -1e39}])
    with pytest.raises(InputError, match=r"cet1 .* is too large"):
        read_batch(table, FORM)


def test_values_that_are_only_large_together_are_kept():
    batch = read(GOOD | {"lcr": 3e38, "cet1": 3e38})
    assert batch.values.tolist() == [[3e38, 3e38, 10.5]]


def test_a_matrix_follows_the_same_rules():
    values = np.array([[1.5, np.nan, 10], [np.nan, np.nan, 10], [1.5, 0.15, 10]])
    for last, errors in ((10, [1]), (np.inf, [1, 2]), (-1e39, [1, 2])):
        values[2, 2] = last
        batch = batch_from_matrix(values, FORM, skip_errors=True)
        assert (list(batch.warnings), list(batch.errors)) == ([0], errors)
        assert values[1, 2] == 10
    with pytest.raises(InputError, match="shape"):
        batch_from_matrix(values[:, :2], FORM)


def test_control_characters_do_not_reach_a_terminal():
    with pytest.raises(InputError) as caught:
        read_batch(Table.from_records([GOOD | {"lcr": "\x1b[2J\n" + "x" * 10_000}]), FORM)
    assert str(caught.value).isprintable()
    assert len(str(caught.value)) < 150


def scores_by_id(bodies):
    model, scores = small_bundle().model, {}
    for body in bodies:
        batch = read_batch(read_bytes(body), RecordForm(model.indicators, MONTHLY))
        probabilities = model.score(batch.values).probability.tolist()
        for row, bank_id in enumerate(batch.bank_ids):
            scores[bank_id] = probabilities[row], batch.warnings.get(row)
    return scores


@given(st.randoms(), st.sampled_from([1, 5, 300]), st.data())
def test_format_key_order_row_order_splitting_and_1_for_1_0_never_change_a_score(
    chance, rows, data
):
    records = sample_records(rows, seed=rows)
    odd = st.none() | st.integers(-3, 20).map(float) | st.floats(-1e6, 1e6)
    for record in records[:5]:
        record.update({name: data.draw(odd) for name in chance.sample(NAMES, 3)})
    expected = scores_by_id([files.as_json(records)])

    def respelt(record):
        pairs = [
            (key, int(value) if isinstance(value, float) and value.is_integer() else value)
            for key, value in record.items()
        ]
        return dict(chance.sample(pairs, len(pairs)))

    order = np.random.default_rng(chance.randrange(1000)).permutation(rows)
    changed = [respelt(records[row]) if row < 5 else records[row] for row in order]
    cuts = [0, *sorted({chance.randrange(1, rows + 1) for _ in range(3)} - {rows}), rows]
    savers = [files.as_json, files.as_json_lines, files.as_csv, files.as_parquet, files.as_arrow]
    bodies = [chance.choice(savers)(changed[start:end]) for start, end in pairwise(cuts)]
    assert scores_by_id(bodies) == expected
