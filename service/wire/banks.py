"""`/v1/banks`: the stored panel's watchlist, and one bank's history, as JSON.

The banks on a page are scored again by the scoring job, so that each has what `/v1/score` gives.
Reading is not scoring on a caller's behalf: it enters neither the score log nor the drift figures.
"""

import math
from dataclasses import dataclass
from typing import Any, Self, get_args

import numpy as np

from model_store.arrays import Ints
from model_store.pipeline.job import Scored, ScoringJob
from model_store.tables import cells
from model_store.tables.names import some
from model_store.watchlist.bank import BankHistory
from model_store.watchlist.listing import Selection, Show, Sort, Watchlist
from model_store.watchlist.periods import PERCENTILES, ScoredPeriod, ScoredPeriods
from service.http.replies import Reply, dump_json
from service.model_handle import ModelInfo
from service.wire.context import RequestContext
from service.wire.options import SCORING, bad_option, whole_number
from service.wire.results import heading, reply_with, result_objects

_PAGING = ("limit", "offset", "search", "show", "sort", "grade", "group")
SHARED = (*SCORING, "include", "period")
LISTING, ONE_BANK = (*SHARED, *_PAGING), (*SHARED, "peers")
BANK_CHOICES = {"show": get_args(Show), "sort": get_args(Sort)}
DEFAULT_LIMIT, MOST_ROWS, LONGEST_SEARCH = 100, 10_000, 200
_UNKNOWN_FATE = "it may have failed, merged or be late"


@dataclass(frozen=True)
class Page:
    """`limit` of the selected banks, after the first `offset`."""

    selection: Selection
    limit: int
    offset: int

    @classmethod
    def of(cls, pairs: list[tuple[str, str]], most_rows: int) -> Self:
        given: dict[str, Any] = dict(pairs)
        for name, choices in BANK_CHOICES.items():
            if given.setdefault(name, choices[0]) not in choices:
                raise bad_option(name, given[name], f"must be one of {', '.join(choices)}")
        if len(given.setdefault("search", "")) > LONGEST_SEARCH:
            raise bad_option("search", given["search"], f"is over {LONGEST_SEARCH} characters")
        selection = Selection(
            show=given["show"],
            sort=given["sort"],
            search=given["search"].strip(),
            grades=tuple(filter(None, map(str.strip, given.get("grade", "").split(",")))),
            groups=_group(given["group"]) if "group" in given else {},
        )
        return cls(
            selection=selection,
            limit=whole_number(
                "limit", given.get("limit", str(min(DEFAULT_LIMIT, most_rows))), most_rows
            ),
            offset=whole_number("offset", given.get("offset", "0"), 10**9),
        )


def _group(text: str) -> dict[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise bad_option("group", text, "must be COLUMN=VALUE, such as state=GA")
    return {name: value.strip()}


@dataclass(frozen=True)
class Reader:
    """One request's view of the stored panel."""

    context: RequestContext
    info: ModelInfo
    job: ScoringJob
    periods: ScoredPeriods

    def watchlist(self, page: Page) -> Reply:
        period = self.periods.find(self.context.options.period)
        listing = self._listing(period)
        selected = listing.rows(page.selection)
        rows = selected[page.offset : page.offset + page.limit]
        scored, results = self._results(listing, period, rows)
        before = listing.before
        gone = [
            # A bank that fails early in the next period has not yet filed for this one.
            self._subject(before, row, period - 1, period + 1) | self._score(before, row)
            for row in listing.gone()
            if before
        ]
        document = {
            **self._about(listing, period, scored),
            "periods": [
                {"period": self.periods.frequency.label(each), "seen": self.periods.was_seen(each)}
                for each in self.periods.panel.periods
            ],
            "groups": {
                name: sorted(filter(None, set(values)))
                for name, values in listing.now.groups.items()
            },
            "counts": {kind: int(banks.sum()) for kind, banks in listing.kinds.items()},
            "gone": gone,
            "total": len(selected),
            "results": results,
        }
        return reply_with(self.context, self.info, scored.scores, dump_json(document))

    def bank(self, bank_id: str, peers_by: str) -> Reply:
        history = BankHistory.of(self.periods, bank_id)
        period = history.find(self.context.options.period)
        peers, row = history.peers(peers_by, period), history.rows[period]
        listing = self._listing(period)
        scored, (result,) = self._results(listing, period, np.array([row]))
        paths = zip(self.periods.indicators, history.levels(), peers.percentiles(), strict=True)
        about = self._about(listing, period, scored)
        if (latest := self.periods.find(None)) > max(history.rows):
            last, now = map(self.periods.frequency.label, (max(history.rows), latest))
            start = self.periods.panel.crisis_within(bank_id, max(history.rows), math.inf)
            about["warnings"].append(
                f"this bank's last report is of {last}, and most banks have filed for {now}; "
                + (f"its crisis began in {start}" if start else _UNKNOWN_FATE)
            )
        document = {
            **about,
            "bank_id": bank_id,
            "name": result["name"],
            "result": result,
            "report": _report(scored),
            "history": [self._past(each, at) for each, at in history.rows.items()],
            "crises": [
                {"start": each.start, "end": each.end}
                for each in self.periods.panel.crises(bank_id)
            ],
            "peers": {
                "by": peers.by,
                "value": peers.value,
                "banks": int(peers.members(period).sum()),
                "percentiles": PERCENTILES,
            },
            "indicators": [
                {
                    name: getattr(indicator, name)
                    for name in ("name", "description", "unit", "group")
                }
                | {"values": values, "peers": bands}
                for indicator, values, bands in paths
            ],
        }
        return reply_with(self.context, self.info, scored.scores, dump_json(document))

    @property
    def _threshold(self) -> float:
        return self.periods.bundle.model.threshold(self.job.mu)

    def _listing(self, period: int) -> Watchlist:
        return Watchlist(self.periods, period, self._threshold)

    def _results(
        self, listing: Watchlist, period: int, rows: Ints
    ) -> tuple[Scored, list[dict[str, Any]]]:
        """An empty page scores one bank all the same, for the heading."""
        reports = self.periods.reports(period).take(rows if len(rows) else np.zeros(1, np.int64))
        scored = self.job.run(reports)
        objects = result_objects(scored, self.context.inputs(scored, self.info.form))
        now, before, results = listing.now, listing.before, []
        for row, result in zip(rows.tolist(), objects, strict=False):
            earlier = listing.earlier[row]
            compared = before is not None and earlier >= 0 and before.scored[earlier]
            if (lost := listing.newly_missing(row)) and listing.change[row] < 0:
                text = f"the probability fell as {some(lost)} went missing, which is no good news"
                result["warnings"] = [text, *result["warnings"]]
            results.append(
                self._subject(now, row, period, period)
                | result
                | {
                    "rank": now.ranks[row] if now.scored[row] else None,
                    "previous": self._score(before, earlier) if before and compared else None,
                    "change": listing.change[row],
                    "newly_missing": lost,
                    "new_signal": bool(listing.kinds["new_signals"][row]),
                }
            )
        return scored, results

    def _about(self, listing: Watchlist, period: int, scored: Scored) -> dict[str, Any]:
        periods, label = self.periods, self.periods.frequency.label
        last = periods.panel.periods[-1]
        thin = periods.panel.thinly_filed(period)
        warnings = [thin, *periods.panel.doubts(period), *scored.request_warnings]
        if (
            self.context.options.period is None
            and period < last
            and periods.panel.awaits_most(last)
        ):
            warnings.append(f"{periods.panel.thinly_filed(last)}, so this is {label(period)}")
        if unscored := int((~listing.now.scored).sum()):
            warnings.append(f"{unscored:,} of the period's reports could not be scored")
        return {
            **heading(self.info, scored.scores),
            "period": label(period),
            "previous_period": label(period - 1) if listing.before else None,
            "seen": periods.was_seen(period),
            "banks": int(listing.now.scored.sum()),
            "thinly_filed": thin is not None,
            "warnings": list(dict.fromkeys(filter(None, warnings))),
        }

    def _score(self, period: ScoredPeriod, row: int) -> dict[str, Any]:
        if not period.scored[row]:
            return dict.fromkeys(("probability", "signal", "grade", "rank"))
        return {
            "probability": period.probability[row],
            "signal": bool(period.probability[row] > self._threshold),
            "grade": self.periods.bundle.model.scale.names[period.grade[row]],
            "rank": period.ranks[row],
        }

    def _past(self, period: int, row: int) -> dict[str, Any]:
        then = self.periods[period]
        return {
            "period": self.periods.frequency.label(period),
            **self._score(then, row),
            "banks": int(then.scored.sum()),
            "breached": bool(then.breached[row]),
            "provisional": bool(then.provisional[row]),
            "seen": self.periods.was_seen(period),
        }

    def _subject(self, period: ScoredPeriod, row: int, first: int, last: int) -> dict[str, Any]:
        """With any crisis that reaches into the periods from `first` to `last`."""
        return {
            "bank_id": period.bank_ids[row],
            "name": period.names[row],
            "total_assets": period.sizes[row],
            "groups": {name: values[row] for name, values in period.groups.items()},
            "crisis": self.periods.panel.crisis_within(period.bank_ids[row] or "", first, last),
        }


def _report(scored: Scored) -> dict[str, Any]:
    """The one stored report that was scored, as `/v1/score` takes it back."""
    return {name: cells.cell(column, 0) for name, column in scored.table.columns.items()}
