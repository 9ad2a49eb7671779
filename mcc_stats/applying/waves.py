"""Read the waves of a study: their answers as the fit codes them, their designs and their ids."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.applying.chronology import in_time_order
from mcc_stats.applying.fitted import narrowed, variables_of
from mcc_stats.backends.memory import MemorySource
from mcc_stats.backends.opening import open_for_table, open_rows
from mcc_stats.backends.source import Source
from mcc_stats.readers.metadata import NOTHING_KNOWN
from mcc_stats.survey.items import Item
from mcc_stats.survey.roles import refuse_duplicates
from mcc_stats.table.numbers import parse_counts
from mcc_stats.table.options import ColumnFinder, Options, Reading
from mcc_stats.table.respondents import Respondents
from mcc_stats.table.table import Table
from mcc_stats.table.values import level_order, quote_some, read_column
from mcc_stats.tabulation.design import gather, read_design
from mcc_stats.tabulation.new_rows import read_rows

ROLES = ("weights", "strata", "psu", "counts")
# A convention: unknown answers to a question deserve a warning from this share of the rows.
MANY_UNSEEN = 0.02


@dataclass(frozen=True, eq=False)
class Wave:
    """The rows of one wave that count for somebody, each a group of `sample`.

    Attributes
    ----------
    codes : ndarray, shape (rows, variables)
        As `Table.encode` gives them, and -1 for a variable that was not asked.
    lacking : list
        The columns that the wave does not have, or that nobody in it answered.
    ids, units : ndarray of text, or None
        If people are followed: each row's id, None for a blank one, and its sampling unit.
    n_blank : int
        The rows that answered nothing, or are previews.
    """

    name: Hashable
    codes: Ints
    sample: Respondents
    lacking: list[Hashable]
    ids: Any
    units: Any
    n_blank: int
    notes: tuple[Diagnostic, ...]

    @property
    def mass(self) -> Floats:
        """The weighted people in each row."""
        return self.sample.people * self.sample.weights

    @property
    def partial(self) -> float:
        """The share of the people who lack an answer that the fit knows."""
        return float(np.average((self.codes < 0).any(axis=1), weights=self.mass))


def open_wave(data: Any, table: Table, asked: Reading | None = None) -> Source:
    """Open rows as the fitted file was opened; or as they are, if they lack some of its columns."""
    try:
        return open_for_table(data, table, asked)
    except DataError:
        if hasattr(data, "seek"):
            data.seek(0)
        return open_rows(data, asked or Reading())


def name_waves(
    waves: Any, column: Hashable | None, table: Table
) -> tuple[dict[Hashable, Any], list[Diagnostic]]:
    """Return each wave's data by its name, in order, and any doubt about that order."""
    if column is not None:
        return _split(open_wave(waves, table), column)
    if not (isinstance(waves, Mapping) and waves):
        raise DataError(
            'Give each wave a name, as in {"2025": first, "2026": second}, or give one data set '
            "and name its column of waves with " + option("wave") + "."
        )
    names = list(waves)
    if in_time_order(names) in (None, names):
        return dict(waves), []
    return dict(waves), [_doubtful_order(names, "were given, which their names contradict")]


def _split(source: Source, column: Hashable) -> tuple[dict[Hashable, Source], list[Diagnostic]]:
    name = ColumnFinder(source.columns, source.aliases).one(column)
    refuse_duplicates([name], source.columns)
    frame = source.frame(source.columns)
    frame = frame[_is_person(source, len(frame))]
    found = read_column(frame[name])
    if found.has_missing():
        raise DataError(
            f"The column of waves, {name!r}, is blank in {found.gaps().sum():,} rows; name their "
            "wave there, or remove them."
        )
    seen = found.values if found.ordered else [found.values[at] for at in pd.unique(found.rows)]
    present = {value for value, _ in found.present()}
    names = [value for value in dict.fromkeys(seen) if value in present]
    codes = Item(found, source.metadata.get(name, NOTHING_KNOWN)).codes
    # Dates come before codes, which Stata's encode gives out by the alphabet.
    order = names if found.ordered or len(names) == 1 else in_time_order(names)
    if order is None and all(str(each) in codes for each in names):
        order = sorted(names, key=lambda each: level_order(codes[str(each)]))
    waves: dict[Hashable, Source] = {}
    for each in order or names:
        rows = np.array([value == each for value in found.values])[found.rows]
        waves[each] = MemorySource(frame[rows], None, metadata=source.metadata)
    return waves, [] if order else [_doubtful_order(names, "first appear in the rows")]


def _doubtful_order(names: list[Hashable], how: str) -> Diagnostic:
    return Diagnostic(
        "wave_order_assumed",
        f"The waves were taken in the order in which they {how}: {quote_some(names, 6)}.",
        "If that is not the order of time, growth is reported as a fall.",
        "Number or date the waves, as in '1 before' and '2 after', and give them in that order.",
        "warning",
    )


def _is_person(source: Source, size: int) -> Bools:
    rows = np.arange(size) >= source.header_rows
    rows[np.asarray(source.blank_rows, int)] = False
    return rows


def read_wave(name: Hashable, data: Any, table: Table, given: Mapping[str, Hashable]) -> Wave:
    """Read one wave. `given` names its columns by role; the fit's design supplies the others."""
    try:
        return _read(name, open_wave(data, table), table, given)
    except DataError as error:
        raise DataError(f"In wave {name!r}: " + error.args[0]) from None


def _read(name: Hashable, source: Source, table: Table, given: Mapping[str, Hashable]) -> Wave:
    finder, notes = ColumnFinder(source.columns, source.aliases), []
    asked = [
        coding.column
        for coding in table.codebook.codings
        if any(finder.called(each) for each in (coding.column, *coding.aliases))
    ]
    if not asked:
        finder.refuse(table.source_columns[0])
    kept = variables_of(table, asked)
    encoded, noticed = read_rows(narrowed(table, kept, with_routing=True), source)
    is_common = (encoded.codes < 0).sum(axis=0).max() >= MANY_UNSEEN * len(encoded.codes)
    for note in noticed:
        is_slight = note.code == "unseen_levels" and not is_common
        severity: Any = "note" if is_slight else note.severity
        notes.append(replace(note, finding=f"In {name}: {note.finding}", severity=severity))
    codes = np.full((len(encoded.codes), table.n_variables), -1, np.int32)
    codes[:, kept] = encoded.codes
    codes[codes == table.shape] = -1

    roles = {role: finder.one(column) for role, column in given.items()}
    fitted = {role: getattr(table.codebook.options, role) for role in ROLES if role not in roles}
    fitted = {role: column for role, column in fitted.items() if column is not None}
    roles |= {role: found for role, column in fitted.items() for found in finder.called(column)}
    # Rows of single people need no counts.
    if absent := {role: fitted[role] for role in fitted if role not in (*roles, "counts")}:
        notes.append(_undesigned(name, absent))
    respondent = table.codebook.options.id
    if "id" not in roles and respondent is not None and (named := finder.called(respondent)):
        # A respondent's several rows are one unit, as they were in the fit.
        roles["respondent"] = named[0]
    refuse_duplicates(list(roles.values()), source.columns)
    columns = list(dict.fromkeys(roles.values()))
    frame = source.frame(columns) if columns else pd.DataFrame(index=encoded.index)
    sample, rows = _sample(frame, roles, table, source, ~encoded.dropped)

    codes = codes[rows]
    answered = ((codes >= 0) & (codes < table.n_answers)).any(axis=0)
    heard = {table.codebook.codings[at].column for at in np.flatnonzero(answered)}
    lacking = [column for column in table.source_columns if column not in heard]
    codes[:, variables_of(table, lacking)] = -1
    ids = units = None
    if "id" in roles:
        ids = _texts(frame[roles["id"]])[rows]
        _refuse_repeats(ids, roles["id"])
    if "id" in roles and "psu" in roles:
        strata = _texts(frame[roles["strata"]])[rows] if "strata" in roles else ""
        units = _texts(frame[roles["psu"]])[rows] + "/" + strata
    n_blank = int(encoded.dropped[source.header_rows :].sum())
    return Wave(name, codes, sample, lacking, ids, units, n_blank, tuple(notes))


def _sample(
    frame: pd.DataFrame,
    roles: Mapping[str, Hashable],
    table: Table,
    source: Source,
    answered: Bools,
) -> tuple[Respondents, Ints]:
    """Return the design of the rows that count for somebody, and the positions of those rows."""
    named: dict[str, Any] = {role: roles.get(role) for role in ROLES}
    # As with a guessed id, a row that has none is one more person.
    named |= {"id": roles.get("respondent"), "guessed_id": True}
    options = Options(thousands=table.codebook.options.thousands, **named)
    if (sample := design_of_rows(frame, source, options, answered)) is None:
        raise DataError("Nobody who counts answered any question; check the rows and any weights.")
    return replace(sample, cells=np.arange(len(sample.cells))), sample.cells


def design_of_rows(
    frame: pd.DataFrame, source: Source, options: Options, wanted: Bools
) -> Respondents | None:
    """Make a group of each `wanted` row that counts for somebody, whose cell is its position.

    `frame` holds the columns that `options` names, for every row. Returns None if nobody counts.
    """
    positions = np.flatnonzero(_is_person(source, len(frame)))
    body = frame.iloc[positions]
    design = read_design(body, options, source.metadata)
    people: Floats = np.ones(len(positions))
    if options.counts is not None:
        people = parse_counts(body[options.counts], options.thousands)
    counted = wanted[positions] & (people > 0)
    if design.weights is not None:
        counted &= design.weights != 0
    if not counted.any():
        return None
    return gather(design, np.where(counted, positions, -1), people, (), options, positions)


def _texts(series: pd.Series) -> Any:
    """Spell values so that they match across files, in one of which 7 may be 007 or 7.0."""
    column = read_column(series)
    whole = re.compile(r"^0*(\d+)(\.0)?$")
    texts = [None if value is None else whole.sub(r"\1", str(value)) for value in column.values]
    return np.array(texts, object)[column.rows]


def _refuse_repeats(ids: Any, column: Hashable) -> None:
    known = pd.Series(ids, dtype=object).dropna()
    if repeated := known[known.duplicated()].unique().tolist():
        raise DataError(
            f"The id column {column!r} repeats {quote_some(repeated, 3)}, so those people "
            "cannot be followed; keep one row for each person, or give "
            + option("psu", column)
            + " in place of "
            + option("id")
            + "."
        )


def _undesigned(wave: Hashable, absent: Mapping[str, Hashable]) -> Diagnostic:
    return Diagnostic(
        "design_lacking",
        f"{wave} does not have {quote_some(list(absent.values()))}, of the fit's design.",
        f"That wave is counted without {' or '.join(absent)}.",
        "If it has such a column under another name, rename it, or give "
        + option(next(iter(absent)))
        + ".",
        "warning",
        tuple(map(str, absent.values())),
    )
