"""Read a binned number in new rows: its decimal mark, its codes for no answer, and its range."""

from dataclasses import replace

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats.survey.values.far_codes import EXPECTED_IN_GAP
from mcc_stats.table.coding import Coding
from mcc_stats.table.values import Column, clean, quote_some
from mcc_stats.tabulation.extents import Extent, could_be_code

# A convention: a heap on a code's form is a code from this share of the range beyond it.
HEAP_GAP = 0.05
# Conventions: a batch has left the fitted range if this share of it, and this many rows, have.
MANY_OUTSIDE, LEAST_OUTSIDE = 0.3, 5


def read_new_numbers(
    column: Column, coding: Coding, extent: Extent
) -> tuple[Column, list[Diagnostic]]:
    """Return the column with its codes blank and its numbers as meant, and what is amiss."""
    numbers, notes = _numbers(column, coding), []
    values = list(column.values)
    if any(isinstance(value, str) and ("," in value or "." in value) for value in values):
        other = _numbers(column, replace(coding, thousands=",."[coding.thousands == ","]))
        changed = np.flatnonzero(~np.isnan(other) & (other != numbers))
        if _has_other_mark(numbers, other, extent):
            if not np.isnan(numbers[changed]).any() and not extent.distance(numbers[changed]).any():
                notes.append(_notice_mark(coding, values[changed[0]], other[changed[0]]))
            for at in changed.tolist():
                numbers[at] = other[at]
                values[at] = clean(other[at])

    codes = _codes(numbers, column.people, extent)
    if codes.any():
        notes.append(_notice_codes(coding, extent, numbers[codes], column.people[codes].sum()))
        values = [None if is_code else value for value, is_code in zip(values, codes, strict=True)]
    answers = ~np.isnan(numbers) & ~codes
    notes += _notice_outside(coding, extent, numbers[answers], column.people[answers])
    return replace(column, values=values), notes


def _numbers(column: Column, coding: Coding) -> Floats:
    """Return the number of each value that goes into a bin, and NaN for the others."""
    named = {*coding.missing, *coding.spellings} - {*coding.bin_labels}
    numbers = np.array([coding.number(value) for value in column.values], float)
    # Fractions may be millions, and only those that equal a named number need spelling out.
    suspects = np.isin(numbers, np.array([coding.number(text) for text in named], float))
    for at in np.flatnonzero(suspects).tolist():
        numbers[at] = np.nan if str(column.values[at]) in named else numbers[at]
    return np.where(column.people > 0, numbers, np.nan)


def _has_other_mark(fitted: Floats, other: Floats, extent: Extent) -> bool:
    """Say whether numbers group their thousands by the `other` mark, and not by the `fitted` one.

    A text such as ``12,5`` settles it. ``1.200`` does not, so the fitted numbers must.
    """
    if (np.isnan(other) & ~np.isnan(fitted)).any():
        return False
    if (np.isnan(fitted) & ~np.isnan(other)).any():
        return True
    doubtful = ~np.isnan(fitted) & (fitted != other)

    def unlike(readings: Floats, rivals: Floats) -> int:
        # Of two readings the smaller has three decimals, even if they are zeros.
        too_fine = (np.abs(readings) < np.abs(rivals)) & (extent.decimals < 3)
        return int((too_fine | extent.is_far(readings))[doubtful].sum())

    return 2 * unlike(other, fitted) < unlike(fitted, other)


def _codes(numbers: Floats, people: Floats, extent: Extent) -> Bools:
    """Mark the codes for no answer: those far from the fitted range, and heaps just beyond it."""
    distances, codes = extent.distance(numbers), np.zeros(len(numbers), bool)
    outside = (distances > 0) & (numbers % 1 == 0)
    formed = [at for at in np.flatnonzero(outside) if could_be_code(float(numbers[at]))]
    others = people[distances > 0].sum() - people[formed].sum()
    for at in formed:
        is_heap = people[at] >= max(EXPECTED_IN_GAP, 2 * others)
        is_apart = distances[at] > HEAP_GAP * (extent.high - extent.low)
        codes[at] = extent.is_code(float(numbers[at])) or (is_heap and is_apart)
    return codes


def _written(number: float) -> str:
    return f"{number:,.10g}"


def _fitted(extent: Extent) -> str:
    if extent.exact:
        return f"the fitted numbers ran from {_written(extent.low)} to {_written(extent.high)}"
    return f"the fitted numbers lay around {_written(float(f'{extent.landmarks[2]:.2g}'))}"


def _notice_mark(coding: Coding, text: str, number: float) -> Diagnostic:
    return Diagnostic(
        "doubtful_numbers",
        f"{coding.column!r} has {text!r}, where the mark may part decimals or thousands.",
        f"It was read as {number:.15g}, which is more like the fitted numbers.",
        "If that is wrong, write the numbers as the fitted data did.",
        "warning",
        (str(coding.name),),
    )


def _notice_codes(coding: Coding, extent: Extent, codes: Floats, rows: float) -> Diagnostic:
    return Diagnostic(
        "missing_codes",
        f"{coding.column!r} has {quote_some([*map(clean, np.unique(codes))], 3)} in {rows:,.0f} of "
        f"the new rows, where {_fitted(extent)}.",
        "Such a number was read as a code for no answer, and counts as a blank does.",
        "If it is an answer, fit again on data that has it.",
        "warning",
        (str(coding.name),),
    )


def _notice_outside(
    coding: Coding, extent: Extent, numbers: Floats, people: Floats
) -> list[Diagnostic]:
    """Warn of many numbers outside the fitted range, or of any that are far outside it."""
    odd = extent.distance(numbers) > 0
    if people[odd].sum() < max(LEAST_OUTSIDE, MANY_OUTSIDE * people.sum()):
        odd = extent.is_far(numbers)
    if not odd.any():
        return []
    ends = " to ".join(dict.fromkeys(map(_written, (numbers[odd].min(), numbers[odd].max()))))
    note = Diagnostic(
        "far_from_fit",
        f"{coding.column!r} has {ends} in {people[odd].sum():,.0f} of the new rows, where "
        f"{_fitted(extent)}.",
        "They were put in the nearest bin, so their clusters are wrong if the numbers are.",
        "Check the unit, the decimal mark and any codes for no answer.",
        "warning",
        (str(coding.name),),
    )
    return [note]
