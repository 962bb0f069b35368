"""One thing that is doubtful about the data."""

from dataclasses import dataclass
from typing import Literal, Self

_HEAD = "Warning: "


@dataclass(frozen=True)
class Finding:
    """`code` names the check that found it, and `column` what it concerns, if that is one column.

    `remedy` is what `inspect` does about it in the settings that it writes. `value` is then the
    reason for leaving the column out, the code for a missing value, or the events' last period.
    `period` is set where the figures of a period that was added look wrong.
    """

    code: str
    text: str
    column: str | None = None
    remedy: Literal["leave out", "missing", "events_until"] | None = None
    value: str = ""
    period: str | None = None

    @property
    def line(self) -> str:
        """As it is printed, and as cards and manifests store it."""
        return _HEAD + self.text

    @classmethod
    def stored(cls, line: str) -> Self:
        """From a stored `line`, which keeps only the text."""
        return cls("stored", line.removeprefix(_HEAD))

    def __str__(self) -> str:
        return str(self.line)
