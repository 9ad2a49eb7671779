"""The rows of a text file or a sheet, and the record of what was found in them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats.readers.metadata import ColumnMetadata


class Merge(NamedTuple):
    """Merged cells of a sheet: their first and last lines, and their first and last columns."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass
class RawRows:
    """Rows of fields, the line on which each starts, and a sheet's merged cells."""

    rows: list[tuple[Any, ...]]
    lines: list[int]
    merged: Sequence[Merge] = ()

    def take(self, places: Sequence[int]) -> "RawRows":
        """Return some of the rows."""
        rows, lines = [self.rows[at] for at in places], [self.lines[at] for at in places]
        return RawRows(rows, lines, self.merged)

    def __getitem__(self, part: slice) -> "RawRows":
        return RawRows(self.rows[part], self.lines[part], self.merged)


@dataclass
class Layout:
    """Where a table lies in its file: what is needed to read on from a sample of its top.

    Attributes
    ----------
    encoding, delimiter : str
    names : list of str or None
        The header's name for each field, before repeated names are numbered.
    header : list of tuple of str
        The header's rows as `key_of` gives them, if a copy of them could be told from a person.
    first_line : int
        The line after the header.
    width, used
        The number of fields, and those that are columns.
    phrases, notes
        What was found down to the end of the header.
    """

    encoding: str = ""
    delimiter: str = ""
    names: list[str] | None = None
    header: list[tuple[str, ...]] = field(default_factory=list)
    first_line: int = 1
    width: int = 0
    used: list[int] = field(default_factory=list)
    phrases: list[str] = field(default_factory=list)
    notes: list[Diagnostic] = field(default_factory=list)


@dataclass
class ReadingLog:
    """What reading a file found: phrases for its description, diagnostics, and the rest."""

    phrases: list[str] = field(default_factory=list)
    notes: list[Diagnostic] = field(default_factory=list)
    metadata: dict[Any, ColumnMetadata] = field(default_factory=dict)
    blank_rows: list[int] = field(default_factory=list)
    layout: Layout = field(default_factory=Layout)

    def add(self, phrase: str, note: Diagnostic | None = None) -> None:
        """Record one finding."""
        self.phrases.append(phrase)
        self.notes += [note] if note else []
