"""Read and check a survey's weights, strata and sampling units."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.readers.metadata import NOTHING_KNOWN, ColumnMetadata
from mcc_stats.survey.columns import screening
from mcc_stats.survey.items import Item
from mcc_stats.survey.values.design_codes import as_design_codes
from mcc_stats.table.cells import add_up, number_cells
from mcc_stats.table.numbers import parse_numbers
from mcc_stats.table.options import Options
from mcc_stats.table.respondents import ProfileVariable, Respondents
from mcc_stats.table.values import Column, level_order, quote_some, read_column

# About nine digits: fewer than rescaling can disturb, and more than any weight has.
WEIGHT_BITS = 30
# Conventions: among this many people, one should not hold this share of the weight, nor should the
# weights leave only this share of the evidence.
MANY_PEOPLE, HEAVY_SHARE = 100, 0.1
# Conventions. Counts are suspect from this size up, in at least this many rows, if this share of
# the rows repeat another, or if they fill no more than this share of their table.
LARGE_COUNT, ENOUGH_ROWS, REPEATED, SPARSE = 10, 30, 0.25, 0.25


@dataclass(frozen=True)
class Design:
    """Each row's weight, or NaN, and the number of its stratum and of its unit, or -1."""

    weights: Floats | None
    strata: Ints | None
    units: Ints | None
    stratum_names: Sequence[str] = ()


def read_design(
    frame: pd.DataFrame,
    options: Options,
    metadata: Mapping[Hashable, ColumnMetadata] = MappingProxyType({}),
    na_values: Sequence[Any] = (),
) -> Design:
    """Read the columns of the design. What they lack is an error only for those who answered.

    `na_values` are as in `Roles`.
    """

    def read(name: Hashable) -> Column:
        item = Item(read_column(frame[name]), metadata.get(name, NOTHING_KNOWN))
        return as_design_codes(item, options, na_values, is_weight=name == options.weights)

    weights, strata, units = None, None, None
    names: list[str] = []
    if options.weights is not None:
        column = read(options.weights)
        values = pd.Series(column.values, name=options.weights, dtype=object).infer_objects()
        weights = parse_numbers(values, options.thousands)[column.rows]
        if (weights < 0).any():
            raise DataError(
                f"The weights column {options.weights!r} has the negative weight "
                f"{np.nanmin(weights):g}; write a number from 0 up there, or remove the row."
            )
    if options.strata is not None:
        strata, names = _number(read(options.strata))
    if options.unit is not None:
        units, _ = _number(read(options.unit))
        if options.guessed_id and options.psu is None:
            # Nobody asked for this column, so a row that it leaves unnamed is just one more person.
            units = np.where(units < 0, units.max() + np.cumsum(units < 0), units)
    return Design(weights, strata, units, names)


def _number(column: Column) -> tuple[Ints, list[str]]:
    """Number a column's values in an order that the order of rows cannot change."""
    names = sorted({str(value) for value in column.values if value is not None}, key=level_order)
    numbers = {name: number for number, name in enumerate(names)}
    codes = [-1 if value is None else numbers[str(value)] for value in column.values]
    return np.array(codes)[column.rows], names


def without_strata(design: Design, options: Options) -> Design:
    """Return the design of a sample that was drawn across the strata, and so gains nothing by them.

    A missing stratum stays missing, to be refused.
    """
    strata, units = design.strata, design.units
    if strata is None:
        return design
    if units is not None and options.psu is not None:
        # Units are often numbered afresh in each stratum.
        units = np.where(units < 0, -1, _combine([strata + 1, units + 1])[1])
    return Design(design.weights, np.minimum(strata, 0), units, ["the sample"])


def _by_respondent(design: Design, people: Floats) -> Design:
    """Settle a design whose units are respondents. One who has a single row is no cluster."""
    assert design.units is not None
    named = design.units >= 0
    if np.bincount(design.units[named], people[named]).max(initial=0) <= 1:
        return replace(design, units=None)
    if design.strata is None:
        return design
    # In two strata a name would be two units, so a respondent who has moved stays in one.
    homes = np.full(design.units.max() + 1, -1)
    np.maximum.at(homes, design.units[named], design.strata[named])
    return replace(design, strata=np.where(named, homes[design.units], design.strata))


def gather(
    design: Design,
    cells: Ints,
    people: Floats,
    profile: Sequence[ProfileVariable],
    options: Options,
    row_numbers: Ints | None,
) -> Respondents:
    """Group the rows that have a cell and people. `row_numbers` are for messages, if known."""
    counted = cells >= 0
    _refuse_gaps(design, counted, people, options, row_numbers)
    if options.id is not None and options.psu is None:
        design = _by_respondent(design, people)
    has_design = any(part is not None for part in (design.weights, design.strata, design.units))
    size = int(counted.sum())
    strata = np.zeros(len(cells), int) if design.strata is None else design.strata
    idle = _count_idle(design, strata, counted, people, options) if has_design else None
    weights = np.ones(size) if design.weights is None else design.weights[counted]
    keys = [cells[counted], _renumber(strata[counted])]
    if design.units is not None:
        # Units are often numbered afresh in each stratum.
        keys.append(_combine([keys[1], design.units[counted]])[1])
    example, group = _combine(
        [*keys, _renumber(weights), *(variable.codes[counted] + 1 for variable in profile)]
    )
    members = add_up(group, people[counted])
    return Respondents(
        cells=keys[0][example],
        people=members,
        weights=_scaled(weights[example], members),
        strata=keys[1][example],
        units=None if design.units is None else keys[2][example],
        profile=tuple(replace(each, codes=each.codes[counted][example]) for each in profile),
        has_design=has_design,
        idle=idle if idle is not None and idle.any() else None,
    )


def _renumber(values: Any) -> Ints:
    return np.unique(values, return_inverse=True)[1]


def _combine(keys: Sequence[Ints]) -> tuple[Ints, Ints]:
    return number_cells(keys, [int(key.max()) + 1 for key in keys])


def _scaled(weights: Floats, people: Floats) -> Floats:
    relative = weights / weights.max()
    fraction, power = np.frexp(relative * (math.fsum(people) / math.fsum(people * relative)))
    return np.ldexp(np.round(np.ldexp(fraction, WEIGHT_BITS)), power - WEIGHT_BITS)


def _refuse_gaps(
    design: Design, counted: Bools, people: Floats, options: Options, row_numbers: Ints | None
) -> None:
    for role, values, fault, mend in (
        ("weights", design.weights, "is missing or not a number", "write a weight, or 0,"),
        ("strata", design.strata, "is missing", "name the stratum"),
        ("psu", design.units, "is missing", "name the sampling unit")
        if options.psu is not None
        else ("id", design.units, "is missing", "name the respondent"),
    ):
        if values is None:
            continue
        lacking = counted & ~(np.isfinite(values) & (values >= 0))
        if lacking.any():
            rows = [] if row_numbers is None else (row_numbers[lacking] + 1).tolist()
            first = f", first in data row {rows[0]:,}" if rows else ""
            first += f" and then in rows {quote_some(rows[1:])}" if len(rows) > 1 else ""
            raise DataError(
                f"The {role} column {getattr(options, role)!r} {fault} for "
                f"{people[lacking].sum():,.0f} of those who answered{first}; {mend} there, or "
                "remove those rows."
            )


def _count_idle(
    design: Design, strata: Ints, counted: Bools, people: Floats, options: Options
) -> Ints:
    """Return, for each stratum with somebody counted, its sampled units that have nobody counted.

    They were drawn all the same, so they belong in the variance. Refuse a stratum of one unit.
    """
    size = int(strata.max()) + 1
    drawn = (people > 0) & (strata >= 0)
    if design.units is None:
        sampled, active = (
            np.bincount(strata[rows], people[rows], size) for rows in (drawn, counted)
        )
    else:
        sampled, active = (
            np.bincount(strata[rows][_combine([strata[rows], design.units[rows]])[0]], None, size)
            for rows in (drawn & (design.units >= 0), counted)
        )
    lonely = np.flatnonzero((active > 0) & (sampled <= 1)).tolist()
    if lonely and design.strata is not None:
        unit = "person" if design.units is None else f"sampling unit of {options.unit!r}"
        raise DataError(
            f"In the strata column {options.strata!r}, there is only one {unit} in "
            f"{quote_some([design.stratum_names[at] for at in lonely])}, which gives no variance; "
            "merge each such stratum with a similar one, or leave out " + option("strata") + "."
        )
    if design.units is not None and active.sum() < 2:
        role, meant = ("id", "respondents") if options.psu is None else ("psu", "sampled clusters")
        raise DataError(
            f"The {role} column {options.unit!r} has only one sampling unit with anybody counted, "
            f"which gives no variance; name the column of the {meant}, or leave out "
            + option(role)
            + "."
        )
    return np.round(sampled - active)[active > 0].astype(int)


def notice_extremes(sample: Respondents, name: Hashable) -> list[Diagnostic]:
    """Warn of weights so uneven that a few people decide the result."""
    people, heaviest = sample.people.sum(), sample.weights.max()
    if people < MANY_PEOPLE or (
        heaviest < HEAVY_SHARE * people and sample.effective_size > HEAVY_SHARE * people
    ):
        return []
    note = Diagnostic(
        "extreme_weights",
        f"The weights in {name!r} are very uneven: the largest is {heaviest:,.0f} times the mean, "
        f"and {people:,.0f} respondents are worth {sample.effective_size:,.0f}.",
        "A few people decide the shares and the clusters.",
        "Check the column for a missing code such as 99999, or trim the largest weights.",
        "warning",
        (str(name),),
    )
    return [note]


def notice_weights(frame: pd.DataFrame, counts: Floats, name: Hashable) -> list[Diagnostic]:
    """Warn of counts that look like weights, from all the columns of the first rows."""
    rows = np.flatnonzero(counts > 0)
    fractions = counts[np.abs(counts - np.round(counts)) > 1e-6]
    if len(fractions):
        sign = f"holds fractions such as {fractions.max():g}"
    elif len(rows) < ENOUGH_ROWS or np.median(counts[rows]) < LARGE_COUNT:
        return []
    else:
        # Columns that were not chosen count too: a count table may be split by them.
        others = (frame.iloc[rows, at] for at, each in enumerate(frame.columns) if each != name)
        columns = [column for column in map(read_column, others) if _may_split(column)]
        if not columns:
            return []
        distinct = len(_combine([column.rows for column in columns])[0])
        possible = math.prod(int((column.people > 0).sum()) for column in columns)
        if distinct <= (1 - REPEATED) * len(rows):
            sign = "holds large numbers on rows that repeat the same answers"
        elif (
            len(columns) > 3 and distinct < SPARSE * possible and counts[rows].min() >= LARGE_COUNT
        ):
            sign = f"is never below {counts[rows].min():,.0f}, though most combinations have nobody"
        else:
            return []
    note = Diagnostic(
        "counts_look_like_weights",
        f"The counts column {name!r} {sign}, as survey weights do.",
        "It was taken as numbers of people; if it holds weights, the p-value and the stability are "
        "wrong.",
        "If each row is one respondent, give "
        + option("weights", name)
        + " in place of "
        + option("counts")
        + ".",
        "warning",
        (str(name),),
    )
    return [note]


def _may_split(column: Column) -> bool:
    """Say whether a count table could be split by a column, which an identifier rules out."""
    return screening.judge(column, counted=True) is None and (
        len(column.present()) <= len(column.rows) / 2
    )
