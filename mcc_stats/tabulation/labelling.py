"""Add columns, such as the cluster, to rows where they lie.

A backend labels each distinct row once and joins, if those are few. Otherwise it goes through the
rows twice. The first pass tallies each column's values, from which all that a whole column decides
is decided once: codes or labels, the decimal mark, codes for no answer, and what to warn of. The
second codes each batch by those decisions, and labels it.
"""

import warnings
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import MCCWarning, TooManyRowsError
from mcc_stats._utils.progress import progress
from mcc_stats.backends.opening import open_for_table
from mcc_stats.backends.source import Assign, Backend
from mcc_stats.readers.metadata import NOTHING_KNOWN, ColumnMetadata
from mcc_stats.survey.items import Item
from mcc_stats.table.coding import MISSING, UNSEEN
from mcc_stats.table.options import Options
from mcc_stats.table.table import Table
from mcc_stats.table.values import Column, read_column
from mcc_stats.tabulation.new_rows import (
    PREVIEW_ROWS,
    Batch,
    DistinctRows,
    Values,
    columns_to_read,
    find_respondents,
    notice_unseen,
    read_rows,
    read_values,
    refuse_missing,
    refuse_wrong_data,
)
from mcc_stats.tabulation.tallies import Tally, as_column, merged, tally_of


def label_rows(table: Table, data: Any, assign: Assign) -> Any:
    """Return `data` with the columns that `assign` computes added, as `Source.attach` does."""
    source = open_for_table(data, table)
    names = columns_to_read(table, source)
    if not isinstance(source, Backend):
        return source.attach(names, assign)
    refuse_wrong_data(table, source)

    def assign_distinct(rows: pd.DataFrame) -> pd.DataFrame:
        return assign(DistinctRows(rows, None, metadata=source.metadata))

    with suppress(TooManyRowsError):
        return source.attach(names, assign_distinct)
    return _label_batches(table, source, names, assign)


class _Tallied(NamedTuple):
    """Each column's tallies in all rows and in the `respondents`, and an even `sample` of rows."""

    everyone: dict[Hashable, Tally]
    respondents: dict[Hashable, Tally]
    sample: pd.DataFrame


@dataclass(frozen=True, eq=False)
class _WholeColumns:
    """The tallies of whole columns, under the fit's names for them, by which a batch is read."""

    table: Table
    tallies: dict[Hashable, Tally]
    metadata: dict[Hashable, ColumnMetadata]

    @cached_property
    def values(self) -> Values:
        """The tallied values as they are meant."""
        return self._read(self.tallies)

    def _read(self, tallies: Mapping[Hashable, Tally]) -> Values:
        items = {
            name: Item(as_column(name, tally), self.metadata[name])
            for name, tally in tallies.items()
        }
        return read_values(self.table, items, are_new=True)

    def read(self, items: Mapping[Hashable, Item]) -> Values:
        """Read the columns of a batch. The notes are those of the whole columns."""
        tallies = {name: _including(self.tallies[name], item.typed) for name, item in items.items()}
        is_tallied = all(tallies[name] is self.tallies[name] for name in tallies)
        whole = self.values if is_tallied else self._read(tallies)
        columns, known = {}, {}
        for name, item in items.items():
            place_of = {key: place for place, key in enumerate(tallies[name])}
            # A value that no row of the batch has is read as the blank, which comes last.
            places = [place_of.get((type(value), value), -1) for value in item.typed.values]
            meant = whole.columns[name].values
            columns[name] = replace(item.typed, values=[meant[place] for place in places])
            known[name] = whole.known[name][places]
        return Values(columns, known, self.values.notes)


def _including(tally: Tally, column: Column) -> Tally:
    """Return the tally with any values of `column` that it has pooled with their neighbours."""
    pooled = {(type(v), v): rows for v, rows in column.present() if (type(v), v) not in tally}
    if not pooled:
        return tally
    extended = tally.copy()
    extended.update(pooled)
    return extended


def _label_batches(table: Table, source: Backend, names: list[Hashable], assign: Assign) -> Any:
    found = table.codebook.find_columns(source.columns, source.aliases)
    with progress("Checking rows"):
        n_rows = sum(source.summarise(names[:1], len))
        step = max(n_rows // PREVIEW_ROWS, 1)
        parts = source.summarise(names, partial(_tally, table.codebook.options, found, step))
    metadata = dict(source.metadata)
    whole = _WholeColumns(
        table,
        {name: merged(part.everyone[name] for part in parts) for name in found},
        {name: metadata.get(actual, NOTHING_KNOWN) for name, actual in found.items()},
    )
    respondents = {name: merged(part.respondents[name] for part in parts) for name in found}
    sample = pd.concat([part.sample for part in parts], ignore_index=True)

    # Rare faults show only in the tallies. The sample shows the others, as any new rows do.
    notes = _check_values(table, whole, respondents)
    noticed = read_rows(table, Batch(sample, metadata, whole.read, is_checked=False))[1]
    for note in (*notes, *(each for each in noticed if each.code != "unseen_levels")):
        warnings.warn(note.message, MCCWarning, stacklevel=4)

    def assign_batch(rows: pd.DataFrame) -> pd.DataFrame:
        return assign(Batch(rows, metadata, whole.read, is_checked=True))

    return source.attach_by_batch(names, assign_batch, assign_batch(sample), n_rows)


def _tally(
    options: Options, found: dict[Hashable, Hashable], step: int, rows: pd.DataFrame
) -> _Tallied:
    columns = {name: read_column(rows[actual]) for name, actual in found.items()}
    everyone = respondents = {name: tally_of(column) for name, column in columns.items()}
    if not (counts := find_respondents(options, rows)).all():
        respondents = {
            name: tally_of(each.counting(counts * 1.0)) for name, each in columns.items()
        }
    return _Tallied(everyone, respondents, rows.take(np.arange(0, len(rows), step)))


def _check_values(
    table: Table, whole: _WholeColumns, respondents: dict[Hashable, Tally]
) -> list[Diagnostic]:
    """Refuse gaps if they are errors, and warn of the levels that the table lacks."""
    rule, unseen = table.codebook.options.missing, {}
    items = {
        name: Item(as_column(name, tally), NOTHING_KNOWN) for name, tally in respondents.items()
    }
    columns = whole.read(items).columns
    for coding, gap in zip(table.codebook.codings, table.missing_codes, strict=True):
        if (column := columns.get(coding.column)) is None:
            continue
        codes = coding.code(column.values)
        n_gaps = column.people[codes == MISSING].sum()
        if rule == "error" and n_gaps and not coding.optional:
            refuse_missing(coding.column, n_gaps)
        is_unseen = codes == UNSEEN
        if gap < 0 and not table.ignores_missing and rule != "drop":
            is_unseen |= codes == MISSING
        unseen[coding.name] = [
            column.values[at] for at in np.flatnonzero(is_unseen & (column.people > 0))
        ]
    return notice_unseen(unseen)
