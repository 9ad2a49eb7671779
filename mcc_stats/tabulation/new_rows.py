"""Code new rows by the rules that made a table."""

import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError, MCCWarning
from mcc_stats._utils.phrases import option
from mcc_stats.backends.memory import MemorySource
from mcc_stats.backends.opening import open_for_table
from mcc_stats.backends.source import Source
from mcc_stats.readers.metadata import NOTHING_KNOWN, ColumnMetadata
from mcc_stats.survey.items import Item
from mcc_stats.survey.roles import refuse_duplicates
from mcc_stats.table.coding import MISSING, UNSEEN, Coding, Encoded
from mcc_stats.table.numbers import parse_counts
from mcc_stats.table.options import ColumnFinder, Options, RowFilter
from mcc_stats.table.routing import answered_nothing
from mcc_stats.table.table import Table, Uncounted
from mcc_stats.table.values import Column, quote_some, read_column
from mcc_stats.tabulation.crosstabs import ends_in_total
from mcc_stats.tabulation.extents import extents_of
from mcc_stats.tabulation.new_codes import settle_codes
from mcc_stats.tabulation.new_numbers import read_new_numbers
from mcc_stats.tabulation.respelling import respell
from mcc_stats.tabulation.shifts import notice_shifts

# The rows fetched from a backend to judge its columns by.
PREVIEW_ROWS = 5_000
# Fewer rows than this are single cases, which get -1; more are a file, which can be the wrong one.
ENOUGH_ROWS = 5


class DistinctRows(MemorySource):
    """A backend's distinct rows. They do not show how common an answer is."""


class Values(NamedTuple):
    """Each column with its values as the table spells them, which it knows, and what is amiss."""

    columns: dict[Hashable, Column]
    known: dict[Hashable, Bools]
    notes: list[Diagnostic]


class Batch(MemorySource):
    """Some of a backend's rows, whose values are `read` as in the whole columns.

    Once the whole `is_checked`, a batch refuses nothing and warns of nothing. It keeps its codes,
    since each column that is added asks for them.
    """

    def __init__(
        self,
        rows: pd.DataFrame,
        metadata: Mapping[Any, ColumnMetadata],
        read: Callable[[Mapping[Hashable, Item]], Values],
        *,
        is_checked: bool,
    ) -> None:
        super().__init__(rows, None, metadata=metadata)
        self.read, self.is_checked = read, is_checked
        self.encoded: dict[Table, Encoded] = {}


@dataclass(frozen=True)
class _Coded:
    """Rows by variables, with `MISSING` for a gap; and each column, and the values of it known."""

    codes: Ints
    columns: dict[Hashable, Column]
    known: dict[Hashable, Bools]
    notes: list[Diagnostic]


def encode_rows(table: Table, new_data: Any) -> Encoded:
    """Code new rows, as `Table.encode` describes."""
    encoded, notes = read_rows(table, new_data)
    for note in notes:
        warnings.warn(note.message, MCCWarning, stacklevel=4)
    return encoded


def read_rows(table: Table, new_data: Any) -> tuple[Encoded, list[Diagnostic]]:
    """Return the coded rows, and what is amiss in them. All new rows come this way."""
    options = table.codebook.options
    source = open_for_table(new_data, table)
    if isinstance(source, Batch) and table in source.encoded:
        return source.encoded[table], []
    frame = source.frame(columns_to_read(table, source))
    coded = _code(table, frame, source, are_new=True)
    codes = _with_gaps(table, coded.codes)
    nobody = _find_nobody(table, source, frame, codes)
    dropped = nobody | _dropped(table, coded.codes)
    encoded = Encoded(codes, dropped, frame.index)
    if isinstance(source, Batch) and source.is_checked:
        return source.encoded.setdefault(table, encoded), []
    if not isinstance(source, DistinctRows):
        _refuse_unrecognised(table, coded, ~nobody)

    gaps = _refused_gaps(table, coded.codes) & ~nobody[:, None]
    if options.missing == "error" and gaps.any():
        first = int(gaps.any(axis=0).argmax())
        refuse_missing(table.codebook.codings[first].column, gaps[:, first].sum())
    unknown = coded.codes == UNSEEN if table.ignores_missing else codes == UNSEEN
    silent = nobody | (gaps.any(axis=1) if options.missing == "drop" else False)
    silent |= dropped & ~(coded.codes == UNSEEN).any(axis=1)
    notes = notice_unseen(_values_at(table, coded, unknown & ~silent[:, None])) + coded.notes
    told = {name for note in notes if note.code == "far_from_fit" for name in note.variables}
    notes += notice_shifts(table, codes[~dropped], _people(table, source, frame, ~dropped), told)
    return encoded, notes


def fetch_cells(source: Source, table: Table) -> tuple[pd.Series, Uncounted]:
    """Return the cell of each row that was counted where it lay, and the codes of those in none."""
    frame = source.frame(columns_to_read(table, source))
    raw = _code(table, frame, source).codes
    codes = _with_gaps(table, raw)
    dropped = _dropped(table, raw) | _find_nobody(table, source, frame, codes)
    cells = np.where(dropped, -1, table._cell_index.find(codes))
    # These have a weight of 0, or were not drawn.
    others = np.flatnonzero((cells < 0) & ~dropped)
    has_some = len(others) and (table.sampled or table.codebook.options.weights is not None)
    uncounted = (others, codes[others]) if has_some else None
    return pd.Series(cells, frame.index, name="cell"), uncounted


def refuse_wrong_data(table: Table, source: Source) -> None:
    """Refuse a backend's rows at once if most answers in the first of them are not the table's."""
    first, _ = source.preview(PREVIEW_ROWS)
    _refuse_unrecognised(table, _code(table, first, source), np.ones(len(first), bool))


def find_respondents(options: Options, rows: pd.DataFrame) -> Bools:
    """Mark the rows of a batch that stand for somebody: no preview, and no count of 0."""
    counted = np.ones(len(rows), bool)
    for name in _counts_in(options, list(rows.columns)):
        counted &= parse_counts(rows[name], options.thousands) > 0
    for marks, name in _filters_in(options, list(rows.columns)):
        counted &= ~marks.marks(read_column(rows[name]))
    return counted


def refuse_missing(name: Hashable, people: float) -> NoReturn:
    """Raise the error that ``missing="error"`` asks for."""
    raise DataError(
        f"Column {name!r} has missing values ({people:,.0f} in all); fill them in, or use "
        + option("missing", "ignore")
        + " to go by the other answers, "
        + option("missing", "level")
        + " to make them a level or "
        + option("missing", "drop")
        + " to leave their rows out."
    )


def columns_to_read(table: Table, source: Source) -> list[Hashable]:
    """Add the counts and the marks of previews, if present, as a row may stand for nobody."""
    found = table.codebook.find_columns(source.columns, source.aliases)
    options = table.codebook.options
    marking = [name for _, name in _filters_in(options, source.columns)]
    return list(dict.fromkeys([*found.values(), *_counts_in(options, source.columns), *marking]))


def _filters_in(options: Options, available: list[Hashable]) -> list[tuple[RowFilter, Hashable]]:
    finder, filters = ColumnFinder(available), options.row_filters
    return [(each, name) for each in filters for name in finder.called(each.column)]


def _counts_in(options: Options, available: list[Hashable]) -> list[Hashable]:
    return [] if options.counts is None else ColumnFinder(available).called(options.counts)


def _by_column(table: Table) -> dict[Hashable, list[Coding]]:
    codings: dict[Hashable, list[Coding]] = {}
    for coding in table.codebook.codings:
        codings.setdefault(coding.column, []).append(coding)
    return codings


def _code(table: Table, frame: pd.DataFrame, source: Source, *, are_new: bool = False) -> _Coded:
    """Code rows. Only all the rows of a new batch are vetted, not the fit's own or a preview."""
    rules, available = table.codebook, list(frame.columns)
    found = rules.find_columns(available, source.aliases)
    refuse_duplicates(list(found.values()), available)
    items = {
        name: Item(read_column(frame[actual]), source.metadata.get(actual, NOTHING_KNOWN))
        for name, actual in found.items()
    }
    columns, known, notes = (
        source.read(items)
        if isinstance(source, Batch)
        else read_values(table, items, are_new=are_new)
    )
    codes = np.empty((len(frame), len(rules.codings)), np.int32, order="F")
    for position, coding in enumerate(rules.codings):
        column = columns.get(coding.column)
        codes[:, position] = UNSEEN if column is None else coding.code_rows(column)
    rules.routing.apply(rules.codings, list(codes.T), MISSING)
    return _Coded(codes, columns, known, notes)


def read_values(table: Table, items: Mapping[Hashable, Item], *, are_new: bool) -> Values:
    """Decide what each column's values mean, from how often each occurs and not from the rows."""
    rules, wanted = table.codebook, _by_column(table)
    settled, extents = (settle_codes(items, rules), extents_of(table)) if are_new else ({}, {})
    columns, known, notes = {}, {}, []
    for name, item in items.items():
        columns[name], known[name] = respell(item, wanted[name], settled.get(name))
        if name in extents:
            columns[name], noticed = read_new_numbers(columns[name], wanted[name][0], extents[name])
            notes += noticed
    return Values(columns, known, notes)


def _with_gaps(table: Table, codes: Ints) -> Ints:
    """Give each gap its variable's level for missing values, or -1 if there is none."""
    gaps = np.array(table.missing_codes, np.int32)
    return np.ascontiguousarray(np.where(codes == MISSING, gaps, codes))


def _dropped(table: Table, codes: Ints) -> Bools:
    """Mark the rows that get no cluster: for a gap, or because nothing is known of them."""
    rules = table.codebook
    dropped = np.zeros(len(codes), bool) if rules.guesses else nothing_known(table, codes)
    if rules.options.missing in ("drop", "error"):
        dropped |= _refused_gaps(table, codes).any(axis=1)
    return dropped


def _refused_gaps(table: Table, codes: Ints) -> Bools:
    """Mark the gaps, but for those in a number that nobody asked for, if gaps are errors."""
    rules = table.codebook
    spared = [coding.optional and rules.options.missing == "error" for coding in rules.codings]
    return (codes == MISSING) & ~np.array(spared)


def nothing_known(table: Table, codes: Ints) -> Bools:
    """Mark the rows, with `MISSING` for a gap, that hold no answer which the table knows."""
    rules = table.codebook
    nothing = answered_nothing(rules.codings, list(codes.T))
    if not rules.options.reads_gaps:
        # Here blanks alone are answers, unless the table has no level for any of them.
        odd = codes[nothing]
        nothing[nothing] = (odd == UNSEEN).any(axis=1) | (_with_gaps(table, odd) < 0).all(axis=1)
    return nothing


def _find_nobody(table: Table, source: Source, frame: pd.DataFrame, codes: Ints) -> Bools:
    """Mark headers, blank lines, previews, a closing total, and counts of 0 outside the table."""
    nobody = np.arange(len(frame)) < source.header_rows
    nobody[np.asarray(source.blank_rows, int)] = True
    for name in _counts_in(table.codebook.options, list(frame.columns)):
        if isinstance(source, DistinctRows):
            # Blank lines have no count.
            nobody |= frame.isna().all(axis="columns").to_numpy()
        body = np.flatnonzero(~nobody)
        counts = parse_counts(frame[name].iloc[body], table.codebook.options.thousands)
        empty = body[counts == 0]
        nobody[empty] = table._cell_index.find(codes[empty]) < 0
        nobody[body[-1:]] |= ends_in_total(frame.iloc[body], counts) is not None
    for marks, name in _filters_in(table.codebook.options, list(frame.columns)):
        nobody |= marks.marks(read_column(frame[name]))
    return nobody


def _people(table: Table, source: Source, frame: pd.DataFrame, rows: Bools) -> Floats | None:
    """Return the people in each of some rows; None for a backend's distinct rows."""
    if isinstance(source, DistinctRows):
        return None
    for name in _counts_in(table.codebook.options, list(frame.columns)):
        return parse_counts(frame[name][rows], table.codebook.options.thousands)
    return np.ones(rows.sum())


def _refuse_unrecognised(table: Table, coded: _Coded, rows: Bools) -> None:
    """Refuse data in which most answers are not the table's."""
    given = lost = 0
    worst: tuple[int, Hashable, list[Any]] = (0, None, [])
    strangers = np.zeros(len(rows), bool)
    by_column = _by_column(table)
    for name, column in coded.columns.items():
        codings, known = by_column[name], coded.known[name]
        people = np.bincount(column.rows[rows], minlength=len(known))
        people[codings[0].code(column.values) == MISSING] = 0
        people[[value is None for value in column.values]] = 0
        # A pool is there for new values, so they are amiss only where no old one is found.
        if codings[0].pooled >= 0 and people[known].any():
            known = np.ones_like(known)
        given, lost = given + people.sum(), lost + people[~known].sum()
        if people[~known].any():
            strangers |= rows & ~known[column.rows]
        if people[~known].sum() > worst[0]:
            commonest = [
                at for at in np.argsort(-people, kind="stable") if people[at] and not known[at]
            ]
            worst = people[~known].sum(), name, [column.values[at] for at in commonest]
    if 2 * lost <= given or strangers.sum() < ENOUGH_ROWS:
        return
    _, name, values = worst
    codings = by_column[name]
    levels = [c.choice[0] for c in codings] if codings[0].separator else codings[0].levels
    raise DataError(
        f"{lost / given:.0%} of the answers in the new data are not recognised: {name!r} has "
        f"{quote_some(values, 3)}, where the fitted data had {quote_some(levels, 3)}. Export it as "
        "the fitted data was, with the same labels or codes, or fit again on data like it."
    )


def _values_at(table: Table, coded: _Coded, marked: Bools) -> dict[Hashable, list[Any]]:
    """Return each variable's values in its `marked` rows, (rows, variables)."""
    values = {}
    for position in np.flatnonzero(marked.any(axis=0)):
        coding = table.codebook.codings[position]
        if (column := coded.columns.get(coding.column)) is not None:
            places = np.unique(column.rows[marked[:, position]])
            values[coding.name] = [column.values[at] for at in places]
    return values


def notice_unseen(values: Mapping[Hashable, list[Any]]) -> list[Diagnostic]:
    """Warn of the values, by variable, for which the table has no level."""
    unseen = [
        f"{quote_some(['(missing)' if each is None else each for each in odd], 3)} in {name!r}"
        for name, odd in values.items()
        if odd
    ]
    if not unseen:
        return []
    more = f"; and in {len(unseen) - 5:,} more variables" if len(unseen) > 5 else ""
    note = Diagnostic(
        "unseen_levels",
        f"Levels not seen when the table was made are ignored: {'; '.join(unseen[:5])}{more}.",
        "They count as unanswered, which misleads if they stand for answers of the fit.",
        "Check their spelling, or fit again on data that has them.",
        "warning",
    )
    return [note]
