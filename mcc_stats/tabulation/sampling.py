"""Draw a sample where the rows lie, if they are more than a table holds.

A row's lot depends on nothing but its values, so the sample is the same from any backend, in any
order and under any partitioning. The values are hashed to a *key*, which serves as a uniform random
number u. A sampling unit is drawn if its u is under the rate. Equal rows share a key, so they are
counted first, and the u-quantile of a binomial says how many of them are drawn: the sample is then
distributed as if each row had drawn its own lot.
"""

import hashlib
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.limits import most_cells
from mcc_stats._utils.progress import progress
from mcc_stats.backends.batches import KEY_RANGE
from mcc_stats.backends.source import Source
from mcc_stats.table.numbers import parse_counts
from mcc_stats.table.options import Options
from mcc_stats.table.table import Sampled
from mcc_stats.table.values import read_column
from mcc_stats.tabulation.crosstabs import ends_in_total

# This many rows give a share to within about 0.2 points, and are analysed in seconds and in under
# a gigabyte. A table wider than 100 columns gets fewer.
SAMPLE_ROWS, SAMPLE_VALUES = 200_000, 20_000_000
# A convention: with fewer sampling units than this, the variance between them is poorly known.
FEWEST_UNITS = 100
SEED = 0


class Drawn(NamedTuple):
    """The distinct `rows` of a sample, and the `people` in each."""

    rows: pd.DataFrame
    people: Floats
    sampled: Sampled
    notes: list[Diagnostic]


def keys_of(rows: pd.DataFrame, columns: Sequence[Hashable]) -> Ints:
    """Hash each row's names and cleaned values, as text: backends differ in their types."""
    sums = np.zeros(len(rows), np.uint64)
    for name in columns:
        column = read_column(rows[name])
        texts = ["" if value is None else str(value) for value in column.values]
        salt = hashlib.blake2b(ascii((SEED, str(name))).encode(), digest_size=8).hexdigest()
        written = np.array([text.encode(errors="backslashreplace") for text in texts], object)
        sums += pd.util.hash_array(written, hash_key=salt, categorize=False).take(column.rows)
    return (pd.util.hash_array(sums) >> np.uint64(1)).astype(np.int64)


@dataclass(frozen=True)
class _Reader:
    """What is computed on each batch. It travels to the backend's workers."""

    columns: list[Hashable]
    options: Options

    @property
    def read(self) -> list[Hashable]:
        counts = [] if self.options.counts is None else [self.options.counts]
        return list(dict.fromkeys([*self.columns, *counts]))

    def people(self, rows: pd.DataFrame) -> Floats:
        if self.options.counts is None:
            return np.ones(len(rows))
        return parse_counts(rows[self.options.counts], self.options.thousands)

    def total(self, rows: pd.DataFrame) -> float:
        return float(self.people(rows).sum())

    def row_keys(self, rows: pd.DataFrame) -> Ints:
        return keys_of(rows, self.columns)

    def unit_keys(self, rows: pd.DataFrame) -> Ints:
        options = self.options
        # Units are often numbered afresh in each stratum, but a respondent is one in all of them.
        strata = [] if options.psu is None or options.strata is None else [options.strata]
        keys = keys_of(rows, [*strata, options.unit])
        # The rows that name no unit are not one large unit.
        unnamed = read_column(rows[options.unit]).gaps()
        keys[unnamed] = self.row_keys(rows[unnamed])
        return keys

    def people_by_row(self, rows: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"key": self.row_keys(rows), "people": self.people(rows)})

    def rows_by_unit(self, rows: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({"key": self.unit_keys(rows), "people": 1.0})

    def take_rows(self, wanted: Ints, rows: pd.DataFrame) -> pd.DataFrame:
        """Return one row for each key that is among the sorted `wanted`, indexed by that key."""
        keys = self.row_keys(rows)
        found = np.flatnonzero(wanted.take(np.searchsorted(wanted, keys), mode="clip") == keys)
        distinct, first = np.unique(keys[found], return_index=True)
        return rows.iloc[found[first]].set_axis(distinct)

    def take_units(self, last_key: int, rows: pd.DataFrame) -> pd.DataFrame:
        """Return the rows of the units with keys up to `last_key`, indexed by their own keys."""
        taken = rows[self.unit_keys(rows) <= last_key]
        return taken.set_axis(self.row_keys(taken))


def draw_sample(source: Source, columns: list[Hashable], options: Options) -> Drawn:
    """Draw whole sampling units if there are any, and otherwise people, each with equal chance."""
    reader = _Reader(columns, options)
    size = min(SAMPLE_ROWS, SAMPLE_VALUES // len(columns), most_cells(len(columns)) // 2)
    with progress("Drawing a sample", 3) as advance:
        total = sum(source.summarise(reader.read[-1:], reader.total))
        advance()
        drawn = None if options.unit is None else _draw_units(source, reader, size, total)
        drawn = drawn or _draw_people(source, reader, size, total, advance)
    # A batch may hold plain text as categories, whose order would then pass for that of a scale.
    first = source.preview(1)[0]
    coded = drawn.rows.select_dtypes("category").columns
    plain = {name: object for name in coded if first[name].dtype != "category"}
    return drawn._replace(rows=drawn.rows.astype(plain))


def _draw_people(
    source: Source, reader: _Reader, size: int, total: float, advance: Callable[[], None]
) -> Drawn:
    # Of n equal rows at least one is drawn if u < 1 - (1 - rate)^n, which is at most n * rate.
    rate = min(size / max(total, 1), 1)
    found = source.count_keys(reader.read, reader.people_by_row, rate).sort_values("key")
    advance()
    keys, held = found["key"].to_numpy(), found["people"].to_numpy()
    rows = _distinct(source.summarise(reader.read, partial(reader.take_rows, keys)))
    if len(rows) < len(keys):
        raise DataError(
            "The data gave other rows when it was read again, so no sample can be drawn; write "
            "it to a file or a table first."
        )
    people = _thinned(held, keys / KEY_RANGE, rate)
    notes = []
    if reader.options.counts is not None and (note := _closing_total(rows, held, total)):
        people[held.argmax()], total, notes = 0, total - held.max(), [note]
    sampled = Sampled(round(people.sum()), round(total))
    how = "at random"
    if reader.options.unit is not None:
        how += f" from all units of {reader.options.unit!r}, which are too large to take whole"
    notes.append(_notice_sample(sampled, how, reader.options))
    kept = people > 0
    return Drawn(rows[kept].reset_index(drop=True), people[kept], sampled, notes)


def _thinned(people: Floats, uniform: Floats, rate: float) -> Floats:
    """Return how many of each key's `people` are drawn. A fraction of a person is one or none."""
    # The digits of u that the binomial hardly sees are a second random number.
    whole = np.floor(people.round(6) + (uniform * 2**26) % 1)
    drawn = ((whole == 1) & (uniform < rate)).astype(float)
    several = whole > 1
    drawn[several] = scipy.stats.binom.isf(uniform[several], whole[several], rate)
    return drawn


def _closing_total(rows: pd.DataFrame, people: Floats, total: float) -> Diagnostic | None:
    """Report a row that holds the sum of all the other counts. So large a row is always drawn."""
    last = np.argsort(np.arange(len(people)) == people.argmax(), kind="stable")
    counts = np.zeros(len(people))
    counts[[0, -1]] = total - people.max(), people.max()
    return ends_in_total(rows.iloc[last], counts)


def _draw_units(source: Source, reader: _Reader, size: int, total: float) -> Drawn | None:
    """Draw whole units, or return None if enough of them would not fit in a table."""
    has_counts = reader.options.counts is not None
    rate = size / (sum(source.summarise(reader.read[-1:], len)) if has_counts else total)
    # Large units all come back, so where the rate draws too few, the next ones are among these.
    units = source.count_keys(reader.read, reader.rows_by_unit, rate).sort_values("key")
    taken = units.iloc[: max(int((units["key"] / KEY_RANGE < rate).sum()), FEWEST_UNITS)]
    if taken["people"].sum() > most_cells(len(reader.columns)):
        return None
    parts = source.summarise(reader.read, partial(reader.take_units, int(taken["key"].max())))
    counted = pd.concat([pd.Series(reader.people(part), part.index) for part in parts])
    people = counted.groupby(level=0).sum().to_numpy()
    sampled = Sampled(round(people.sum()), round(total))
    how = f"at random, in whole units of {reader.options.unit!r}"
    note = _notice_sample(sampled, how, reader.options)
    return Drawn(_distinct(parts).reset_index(drop=True), people, sampled, [note])


def _distinct(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Join the batches' rows, with one for each key, in the order of the keys."""
    rows = pd.concat([part for part in parts if len(part)] or parts[:1])
    return rows.iloc[np.unique(rows.index, return_index=True)[1]]


def _notice_sample(sampled: Sampled, how: str, options: Options) -> Diagnostic:
    what = "rows" if options.counts is None else "people"
    strata = "" if options.strata is None else " The sample was drawn across the strata."
    return Diagnostic(
        "sampled_rows",
        f"The results rest on {sampled.rows:,} of the {sampled.of:,} {what}, drawn {how}.",
        "The data has more different rows than a table holds. Sizes, tests and intervals are "
        f"those of the sample, and every row can still be labelled.{strata}",
        "To find a very rare group, analyse the rows that may hold it by themselves.",
    )
