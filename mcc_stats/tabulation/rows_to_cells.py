"""Count the rows of a frame by cell."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.limits import MAX_CELLS, MAX_CODES
from mcc_stats._utils.phrases import option
from mcc_stats.table.cells import find_cells, number_cells
from mcc_stats.table.codebook import MISSING, Codebook, Coding
from mcc_stats.table.options import Options
from mcc_stats.table.table import Table
from mcc_stats.table.values import Column, read_column, unused_label
from mcc_stats.tabulation import screening
from mcc_stats.tabulation.new_rows import refuse_missing
from mcc_stats.tabulation.variables import check_variables, learn_variables


def count_frame(
    frame: pd.DataFrame,
    names: Sequence[Hashable],
    weights: Floats | None,
    options: Options,
    noticed: Sequence[Diagnostic],
    *,
    grouped: bool = False,
) -> Table:
    """Make the table of the columns `names`, with `weights` people in each row.

    `grouped` says that a backend has already gathered equal rows.
    """
    if weights is not None and not weights.any():
        raise DataError(f"All counts in {options.counts!r} are 0; give at least one above 0.")
    columns = [read_column(frame[name], options.na_values, weights) for name in names]
    notes = [
        *(screening.notice_counts(columns, grouped) if options.counts is None else ()),
        *noticed,
    ]
    learnt: list[tuple[Coding, Column]] = []
    for column in columns:
        found, remarks = learn_variables(column, options)
        learnt += [(coding, column) for coding in found]
        notes += remarks
    check_variables([coding for coding, _ in learnt], notes)

    kept = np.ones(len(frame), bool) if weights is None else weights > 0
    if options.missing != "level":
        kept &= ~_incomplete([column for _, column in learnt], kept, weights, options, notes)
    everyone = bool(kept.all())

    codings, levels, missing_codes, codes = [], [], [], []
    for coding, column in learnt:
        coding, has_missing, row_codes = _settle(coding, column, None if everyone else kept)
        label = (unused_label("(missing)", coding.levels),) if has_missing else ()
        codings.append(coding)
        levels.append(coding.levels + label)
        missing_codes.append(len(coding.levels) if has_missing else -1)
        codes.append(row_codes)
        if len(levels[-1]) == 1:
            notes.append(screening.constant(coding.name, levels[-1], left_out=False))

    shape = [len(each) for each in levels]
    counted = codes if everyone else [column[kept] for column in codes]
    example, cell_of_row = number_cells(counted, shape)
    check_size(len(example), len(shape))
    cells = np.column_stack([column[example] for column in counted]).astype(np.int32, copy=False)
    rows = np.full(len(frame), -1)
    rows[kept] = cell_of_row
    if weights is not None and not weights.all():
        empty = weights == 0
        rows[empty] = find_cells(np.column_stack([column[empty] for column in codes]), cells, shape)
    # New data is coded by the rules learnt here, so the options that chose them are spent.
    lasting = replace(options, columns=None, bins=None, pool_below=None, multiselect={})
    return Table(
        variables=tuple(coding.name for coding in codings),
        levels=tuple(levels),
        codes=cells,
        counts=_add_up(cell_of_row, None if weights is None else weights[kept]),
        ordered=tuple(coding.ordered for coding in codings),
        missing_codes=tuple(missing_codes),
        diagnostics=tuple(notes),
        _rows=pd.Series(rows, index=frame.index, name="cell"),
        _codebook=Codebook(tuple(codings), lasting),
    )


def _settle(coding: Coding, column: Column, kept: Bools | None) -> tuple[Coding, bool, Ints]:
    """Drop the levels that nobody counted has. Say if one is missing, and code every row."""
    seen = (
        column.people if kept is None else np.bincount(column.rows[kept], None, len(column.values))
    )
    codes = coding.code(column.values)
    used = set(codes[seen > 0].tolist())
    has_missing = MISSING in used
    settled = coding.keeping(sorted(used - {MISSING}))
    if settled is not coding:
        codes = settled.code(column.values)
    codes[codes == MISSING] = len(settled.levels) if has_missing else -1
    # Levels are limited to far fewer than 2 ** 15, and rows may be many.
    return settled, has_missing, codes.astype(np.int16)[column.rows]


def _incomplete(
    columns: Sequence[Column],
    kept: Bools,
    weights: Floats | None,
    options: Options,
    notes: list[Diagnostic],
) -> Bools:
    """Mark the rows with a missing value, refusing or reporting them."""
    incomplete = np.zeros(len(kept), bool)
    gaps = {}
    for column in columns:
        if column.has_missing():
            absent = np.array([value is None for value in column.values])
            gaps[column.name] = column.people[absent].sum()
            if options.missing == "error":
                refuse_missing(column.name, gaps[column.name])
            incomplete |= absent[column.rows]
    if gaps:
        worst = max(gaps, key=gaps.__getitem__)
        if incomplete[kept].all():
            raise DataError(
                f"Every row has a missing value (most in {worst!r}), so "
                + option("missing", "drop")
                + " leaves no "
                "rows; use " + option("missing", "level") + " or leave that column out."
            )
        people = np.ones(len(kept)) if weights is None else weights
        notes.append(
            Diagnostic(
                "dropped_rows",
                f"{people[incomplete].sum():,.0f} of {people.sum():,.0f} people were dropped for "
                f"a missing value, most in {worst!r}.",
                "The results describe only those who answered everything.",
                "Use " + option("missing", "level") + " to keep everybody.",
                variables=tuple(map(str, gaps)),
            )
        )
    return incomplete


def _add_up(cells: Ints, weights: Floats | None) -> Floats:
    if weights is None:
        return np.bincount(cells).astype(float)
    # Rounding depends on the order of a sum of fractions, so fix that order.
    order = np.argsort(weights) if (weights % 1).any() else slice(None)
    counts = np.bincount(cells[order], weights[order]).astype(float)
    if not math.isfinite(sum(counts.tolist())):
        raise DataError("The counts are too large to add up; check the counts column.")
    return counts


def check_size(n_cells: int, n_variables: int) -> None:
    """Refuse too many observed cells."""
    most = min(MAX_CELLS, MAX_CODES // n_variables)
    if n_cells > most:
        raise DataError(
            f"The data has {n_cells:,} different rows, and the limit for {n_variables:,} variables "
            f"is {most:,}; choose fewer columns, pool rare levels with "
            + option("pool_below")
            + " or take a sample."
        )
