"""Code new rows by the rules that made a table."""

import warnings
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError, MCCWarning
from mcc_stats._utils.phrases import option
from mcc_stats.backends.memory import MemorySource
from mcc_stats.backends.opening import open_for_table
from mcc_stats.backends.source import Assign, Backend, Source
from mcc_stats.readers.metadata import NOTHING_KNOWN
from mcc_stats.survey.items import Item
from mcc_stats.survey.roles import refuse_duplicates
from mcc_stats.table.cells import find_cells
from mcc_stats.table.coding import MISSING, UNSEEN, Coding, Encoded
from mcc_stats.table.numbers import parse_counts
from mcc_stats.table.options import ColumnFinder, RowFilter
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


class _DistinctRows(MemorySource):
    """A backend's distinct rows. They do not show how common an answer is."""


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
    frame = source.frame(_columns_to_read(table, source))
    coded = _code(table, frame, source, are_new=True)
    codes = _with_gaps(table, coded.codes)
    nobody = _find_nobody(table, source, frame, codes)
    if not isinstance(source, _DistinctRows):
        _refuse_unrecognised(table, coded, ~nobody)

    gaps = _refused_gaps(table, coded.codes) & ~nobody[:, None]
    if options.missing == "error" and gaps.any():
        first = int(gaps.any(axis=0).argmax())
        refuse_missing(table.codebook.codings[first].column, gaps[:, first].sum())
    dropped = nobody | _dropped(table, coded.codes)
    unknown = coded.codes == UNSEEN if table.ignores_missing else codes == UNSEEN
    silent = nobody | (gaps.any(axis=1) if options.missing == "drop" else False)
    silent |= dropped & ~(coded.codes == UNSEEN).any(axis=1)
    notes = _notice_unseen(table, coded, unknown & ~silent[:, None]) + coded.notes
    told = {name for note in notes if note.code == "far_from_fit" for name in note.variables}
    notes += notice_shifts(table, codes[~dropped], _people(table, source, frame, ~dropped), told)
    return Encoded(codes, dropped, frame.index), notes


def fetch_cells(source: Source, table: Table) -> tuple[pd.Series, Uncounted]:
    """Return the cell of each row that was counted where it lay, and the weightless without one."""
    frame = source.frame(_columns_to_read(table, source))
    raw = _code(table, frame, source).codes
    codes = _with_gaps(table, raw)
    dropped = _dropped(table, raw) | _find_nobody(table, source, frame, codes)
    cells = np.where(dropped, -1, find_cells(codes, table.codes, table.shape))
    weightless = np.flatnonzero((cells < 0) & ~dropped)
    has_some = len(weightless) and table.codebook.options.weights is not None
    uncounted = (weightless, codes[weightless]) if has_some else None
    return pd.Series(cells, frame.index, name="cell"), uncounted


def label_rows(table: Table, data: Any, assign: Assign) -> Any:
    """Return `data` with the columns that `assign` computes added, as `Source.attach` does."""
    source = open_for_table(data, table)
    names = _columns_to_read(table, source)
    if not isinstance(source, Backend):
        return source.attach(names, assign)
    first, _ = source.preview(PREVIEW_ROWS)
    _refuse_unrecognised(table, _code(table, first, source), np.ones(len(first), bool))

    def assign_distinct(rows: pd.DataFrame) -> pd.DataFrame:
        return assign(_DistinctRows(rows, None, metadata=source.metadata))

    return source.attach(names, assign_distinct)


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


def _columns_to_read(table: Table, source: Source) -> list[Hashable]:
    """Add the counts and the marks of previews, if present, as a row may stand for nobody."""
    found = table.codebook.find_columns(source.columns, source.aliases)
    marking = [name for _, name in _filters_in(table, source.columns)]
    return list(dict.fromkeys([*found.values(), *_counts_in(table, source.columns), *marking]))


def _filters_in(table: Table, available: list[Hashable]) -> list[tuple[RowFilter, Hashable]]:
    finder, filters = ColumnFinder(available), table.codebook.options.row_filters
    return [(each, name) for each in filters for name in finder.called(each.column)]


def _counts_in(table: Table, available: list[Hashable]) -> list[Hashable]:
    counts = table.codebook.options.counts
    return [] if counts is None else ColumnFinder(available).called(counts)


def _by_column(table: Table) -> dict[Hashable, list[Coding]]:
    codings: dict[Hashable, list[Coding]] = {}
    for coding in table.codebook.codings:
        codings.setdefault(coding.column, []).append(coding)
    return codings


def _code(table: Table, frame: pd.DataFrame, source: Source, *, are_new: bool = False) -> _Coded:
    """Code rows. Only all the rows of a new batch are vetted, not the fit's own or a preview."""
    rules, available, wanted = table.codebook, list(frame.columns), _by_column(table)
    found = rules.find_columns(available, source.aliases)
    refuse_duplicates(list(found.values()), available)
    items = {
        name: Item(read_column(frame[actual]), source.metadata.get(actual, NOTHING_KNOWN))
        for name, actual in found.items()
    }
    settled, extents = (settle_codes(items, rules), extents_of(table)) if are_new else ({}, {})
    columns, known, notes = {}, {}, []
    for name, item in items.items():
        columns[name], known[name] = respell(item, wanted[name], settled.get(name))
        if name in extents:
            columns[name], noticed = read_new_numbers(columns[name], wanted[name][0], extents[name])
            notes += noticed
    codes = np.empty((len(frame), len(rules.codings)), np.int32, order="F")
    for position, coding in enumerate(rules.codings):
        column = columns.get(coding.column)
        codes[:, position] = UNSEEN if column is None else coding.code_rows(column)
    rules.routing.apply(rules.codings, list(codes.T), MISSING)
    return _Coded(codes, columns, known, notes)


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
    for name in _counts_in(table, list(frame.columns)):
        if isinstance(source, _DistinctRows):
            # Blank lines have no count.
            nobody |= frame.isna().all(axis="columns").to_numpy()
        body = np.flatnonzero(~nobody)
        counts = parse_counts(frame[name].iloc[body], table.codebook.options.thousands)
        empty = body[counts == 0]
        nobody[empty] = find_cells(codes[empty], table.codes, table.shape) < 0
        nobody[body[-1:]] |= ends_in_total(frame.iloc[body], counts) is not None
    for marks, name in _filters_in(table, list(frame.columns)):
        nobody |= marks.marks(read_column(frame[name]))
    return nobody


def _people(table: Table, source: Source, frame: pd.DataFrame, rows: Bools) -> Floats | None:
    """Return the people in each of some rows; None for a backend's distinct rows."""
    if isinstance(source, _DistinctRows):
        return None
    for name in _counts_in(table, list(frame.columns)):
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


def _notice_unseen(table: Table, coded: _Coded, unknown: Bools) -> list[Diagnostic]:
    unseen = []
    for position in np.flatnonzero(unknown.any(axis=0)):
        coding = table.codebook.codings[position]
        if (column := coded.columns.get(coding.column)) is None:
            continue
        values = [column.values[at] for at in np.unique(column.rows[unknown[:, position]])]
        shown = ["(missing)" if value is None else value for value in values]
        unseen.append(f"{quote_some(shown, 3)} in {coding.name!r}")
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
