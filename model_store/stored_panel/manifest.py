"""The manifest of a panel version: the tables that it holds, and what it changed."""

from datetime import datetime
from functools import cached_property
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from model_store.bundle.card import FrequencyName
from model_store.store.versions import now

FORMAT_VERSION = 1
REPORTS = "reports"
UNDATED = "all"  # the one part of a series that has no periods


class Part(BaseModel):
    """The Parquet file of one period of a table, in the folder of the `version` that wrote it."""

    version: int = Field(ge=0)  # 0 until it is published
    file: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$")]
    rows: int = Field(ge=1)
    sha256: str


class StoredTable(BaseModel):
    """The reports, or the joined series that are told apart by the same `who` and `frequency`."""

    who: Literal["bank_id", "country"] | None
    frequency: FrequencyName | None
    columns: list[str] = []
    parts: dict[str, Part] = {}

    @property
    def key(self) -> str:
        """The name under which series of this kind are kept."""
        return f"{self.who or 'system'}-{self.frequency or 'undated'}"

    def ordinal(self, label: str) -> int:
        return self.frequency.parse(label) if self.frequency else 0

    def label(self, period: int) -> str:
        return self.frequency.label(period) if self.frequency else UNDATED


class Change(BaseModel):
    """What a version did to one period of a table: rows `added`, or `amended` in `columns`."""

    table: str
    period: str
    added: int
    amended: int
    unchanged: int
    columns: list[str]
    is_new: bool


class Doubt(BaseModel):
    """A warning about these banks' `columns` in one period, which their scores repeat."""

    period: str
    text: str
    columns: list[str]
    bank_ids: list[str]

    @property
    def warning(self) -> str:
        return "the stored report drew a warning: " + self.text.removesuffix(".")


class Crisis(BaseModel):
    """Its first and last period. It has no `end` if that is unknown, or the bank failed."""

    bank_id: str
    start: str
    end: str | None = None


class StoredCrises(BaseModel):
    """The banks' crises, which are shown and never scored: `from_events`, or from the reports."""

    from_events: bool = False
    listed: list[Crisis] = []

    @cached_property
    def by_bank(self) -> dict[str, list[Crisis]]:
        found: dict[str, list[Crisis]] = {}
        for each in self.listed:
            found.setdefault(each.bank_id, []).append(each)
        return found


class CrisisChange(BaseModel):
    """What a version did to the crises. One whose old and new dates overlap is `amended`."""

    added: int
    amended: int
    removed: list[Crisis]


class PanelManifest(BaseModel):
    """`base` is the version that this one builds on, and `files` are the names of those added."""

    format_version: Literal[1] = 1
    time: datetime = Field(default_factory=now)
    base: int | None = None
    files: list[str] = []
    changes: list[Change] = []
    findings: list[str] = []
    late_filing: str | None = None  # a finding that is no fault of the files
    doubts: list[Doubt] = []  # this version's, and those of earlier ones that still stand
    tables: dict[str, StoredTable]
    crises: StoredCrises = StoredCrises()
    crisis_change: CrisisChange | None = None

    @property
    def reports(self) -> StoredTable:
        return self.tables[REPORTS]

    @property
    def series(self) -> list[StoredTable]:
        return [table for name, table in self.tables.items() if name != REPORTS]

    @property
    def periods(self) -> list[str]:
        """Those of the reports, earliest first."""
        return sorted(self.reports.parts)

    @property
    def rows(self) -> int:
        return sum(part.rows for part in self.reports.parts.values())
