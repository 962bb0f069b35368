"""The user's files as the next version of a stored panel, read as in training and checked."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from model_store.bundle import Bundle
from model_store.errors import ConfigError, InputError
from model_store.messages import option
from model_store.records.formulas import Source
from model_store.records.from_reports import plan_for
from model_store.records.panel import Panel
from model_store.records.recipe import PREPARED, marks_of
from model_store.stored_panel.amending import Amendment, reports_in, series_in
from model_store.stored_panel.manifest import PanelManifest, StoredTable
from model_store.stored_panel.versions import Draft, PanelVersions
from model_store.tables.filtering import require_filtered
from model_store.tables.joins import Series
from model_store.tables.names import quoted
from model_store.tables.options import ReadOptions
from model_store.tables.reading import read_panel, read_table
from model_store.tables.table import Table
from training.checks import additions as checks
from training.checks.finding import Finding
from training.checks.rows import reading_notes
from training.config import Config
from training.storing.crises import revise
from training.storing.doubts import doubts_after


@dataclass(frozen=True)
class Delivery:
    """The files of one `panel add`: `panels` of reports, tables to be `joined`, and `events`."""

    bundle: Bundle
    panels: list[Panel]
    joined: list[Table]
    events: Table | None = None

    @classmethod
    def read(
        cls,
        bundle: Bundle,
        files: Sequence[Any],
        join: Sequence[Any],
        events: Any,
        options: ReadOptions,
    ) -> Self:
        panels = []
        for file in files:
            table = read_panel(file, bundle.recipe.reading(options))
            table.require(("bank_id", "period"))
            if any(marks_of(table)):
                raise InputError(
                    f"{_name(table)} holds records made by `bank-ews prepare`; the stored panel "
                    "takes the reports that they were made from",
                    field=PREPARED,
                )
            panels.append(Panel.of(table, bundle.card.frequency))
        if events is not None:
            events = read_table(events, Config.of_card(bundle.card).reading(options, "events"))
            if not panels:
                require_filtered(replace(events, options=options))
        options = bundle.recipe.reading(replace(options, sheet=None), joined=True)
        joined = [read_table(file, options) for file in join]
        for panel in panels:
            require_filtered(panel.table, events, *joined)
        return cls(bundle, panels, joined, events)

    def draft(
        self, versions: PanelVersions, base: int | None, *, replace_events: bool = False
    ) -> tuple[Draft | None, list[Finding]]:
        """The version that follows `base`, and its findings. None if it would be no different."""
        stored = None if base is None else versions.manifest(base)
        self._refuse_misfit(stored)
        kept = stored.series if stored else []
        series = [_series(table, kept) for table in self.joined]
        own = {name for panel in self.panels for name in panel.table.names}
        own.update(stored.reports.columns if stored else ())
        others = {name for each in series for name in each.columns}
        others.update(name for table in kept for name in table.columns)
        sources = self._sources(own | others)
        numbers = [source.name for source in sources if not source.is_group]
        texts = [source.name for source in sources if source.is_group]
        for panel in self.panels:
            self._require([source.name for source in sources if source.name in own], panel, stored)
        additions = [reports_in(panel, numbers, texts) for panel in self.panels]
        additions += [series_in(each, own, texts) for each in series]
        amendment = Amendment(versions, stored)
        checks.refuse_strays(additions, amendment)
        amendment.apply(additions)
        revision = revise(amendment, self.events, Config.of_card(self.bundle.card), replace_events)
        if not amendment.changes and not revision.change:
            return None, revision.findings
        files = [addition.table for addition in additions]
        files += [] if self.events is None else [self.events]
        findings = [each for table in files for each in reading_notes(table)]
        if amendment.changes:
            findings += checks.review(self.panels, amendment, numbers, self.bundle.form)
        findings += revision.findings
        late = checks.late_filing(amendment, self.bundle.form)
        manifest = PanelManifest(
            base=base,
            files=list(map(_name, files)),
            changes=amendment.changes,
            findings=list(map(str, findings)),
            late_filing=None if late is None else str(late),
            doubts=doubts_after(amendment, findings, numbers),
            tables=amendment.tables,
            crises=revision.crises,
            crisis_change=revision.change,
        )
        return (manifest, amendment.files), findings if late is None else [*findings, late]

    def _refuse_misfit(self, stored: PanelManifest | None) -> None:
        frequency = self.bundle.card.frequency
        if stored is None and not self.panels:
            advice = "give the reports too, not only " + option("join" if self.joined else "events")
            raise ConfigError("no panel is stored yet; " + advice)
        if stored and stored.reports.frequency != frequency:
            raise ConfigError(
                f"the stored panel is {stored.reports.frequency}, and the model is {frequency}; "
                "train such a model under another " + option("name")
            )

    def _sources(self, columns: set[str]) -> tuple[Source, ...]:
        """What the model reads of a panel with these columns."""
        names = ["bank_id", "period", *sorted(columns - {"bank_id", "period"})]
        try:
            form, _ = plan_for(self.bundle.form, Table({name: [] for name in names}, range(0)), [])
        except InputError as error:
            advice = "The model reads it: give it in the reports, or in a file to " + option("join")
            raise InputError(str(error).rstrip("?") + ". " + advice, field=error.field) from None
        return form.sources

    def _require(self, names: list[str], panel: Panel, stored: PanelManifest | None) -> None:
        """A file may lack a column only if it amends stored reports, or predates the column."""
        late = {each.name for each in self.bundle.model.indicators if each.late}
        trained = self.bundle.card.data.get("last_period")
        if not trained or panel.periods.max() > panel.frequency.parse(trained):
            late = set()
        else:  # Training took these files as one panel, in which columns may come and go.
            late.update(name for each in self.panels for name in each.table.names)
        if stored and set(panel.period_names()) <= set(stored.reports.parts):
            return
        for name in names:
            if name not in late and not self.bundle.recipe.rule(name).optional:
                try:
                    panel.table.require([name])
                except InputError as error:
                    advice = f"If {quoted(name)} was not collected, give it as an empty column"
                    raise InputError(error.message + " " + advice, field=name) from None


def _series(table: Table, stored: Sequence[StoredTable]) -> Series:
    """One date does not show a frequency, so a column that is stored keeps its own."""
    known = [each.frequency for each in stored if set(each.columns) & {*table.names}]
    return Series.of(table, known[0] if known else None)


def _name(table: Table) -> str:
    return table.origin.source or "a table"
