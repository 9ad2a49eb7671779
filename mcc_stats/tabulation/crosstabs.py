"""Counts laid out on axes (a crosstab, `value_counts`, an N-way array), as one row per cell."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.readers.headers import LEAST_SUMMED
from mcc_stats.survey.columns.screening import FEW_CODES, FEW_LEVELS, names_an_identifier
from mcc_stats.table.numbers import parse_counts
from mcc_stats.table.values import TOTALS, clean, unused_label


def looks_like_crosstab(data: Any) -> bool:
    """Say whether `data` has numbers on named axes, as `crosstab` and `value_counts` give."""
    if isinstance(data, pd.Series):
        return data.index.nlevels > 1 and data.dtype.kind in "iuf"
    if not isinstance(data, pd.DataFrame) or None in (*data.index.names, *data.columns.names):
        return False
    if any(dtype.kind not in "iuf" for dtype in data.dtypes):
        return False
    if any(map(names_an_identifier, data.index.names)):
        return False
    # `pivot` gives answers by person the same form.
    numbers = pd.unique(data.to_numpy(float, na_value=0).ravel())
    ratings = len(data) > max(15, data.shape[1]) and numbers.max(initial=0) <= 10
    if ratings or (len(data) > FEW_CODES and len(numbers) <= FEW_LEVELS):
        raise DataError(
            "The frame has named axes like a crosstab, but many rows of few values like coded "
            "answers; give "
            + option("crosstab", True)
            + " if its numbers are counts, or "
            + option("crosstab", False)
            + " if not."
        )
    return True


def unfold_crosstab(
    data: pd.DataFrame | pd.Series, thousands: str | None
) -> tuple[pd.DataFrame, Diagnostic]:
    """Return a row for each cell, with the count in the last column, and a note saying so."""
    totals = False
    if isinstance(data, pd.Series):
        axes, counts = [data.index.to_frame(index=False)], parse_counts(data, thousands)
    else:
        if data.empty:
            raise DataError("The crosstab has no rows or no columns; give at least one of each.")
        # An empty cell of a crosstab holds nobody.
        written = pd.Series([clean(cell) or 0 for cell in data.to_numpy().ravel()], name="crosstab")
        grid = parse_counts(written, thousands).reshape(data.shape)
        rows, columns = data.index, data.columns
        if _is_total(rows, grid):
            rows, grid, totals = rows[:-1], grid[:-1], True
        if _is_total(columns, grid.T):
            columns, grid, totals = columns[:-1], grid[:, :-1], True
        down, across = np.indices(grid.shape).reshape(2, -1)
        axes = [_axis(rows, "row").iloc[down], _axis(columns, "column").iloc[across]]
        counts = grid.ravel()
    cells = pd.concat([axis.reset_index(drop=True) for axis in axes], axis="columns")
    note = Diagnostic(
        "crosstab",
        f"The data was read as a crosstab of {' by '.join(map(str, cells.columns))}"
        f"{', without its totals' if totals else ''}.",
        "Its numbers were taken as counts of people.",
        "Give " + option("crosstab", False) + " if each row is one person.",
    )
    return _with_counts(cells, counts), note


def _axis(labels: pd.Index, default: str) -> pd.DataFrame:
    axis = labels.set_names(list(range(labels.nlevels))).to_frame(index=False)
    numbered = [
        default if labels.nlevels == 1 else f"{default}{at + 1}" for at in range(axis.shape[1])
    ]
    names = [
        spare if name is None else name for name, spare in zip(labels.names, numbered, strict=True)
    ]
    return axis.set_axis(names, axis="columns")


def _is_total(labels: pd.Index, grid: Any) -> bool:
    """Say whether the last row is labelled as a total and sums the others."""
    name = str(labels.get_level_values(0)[-1]).strip().casefold()
    sums = len(grid) > 1 and np.allclose(grid[-1], grid[:-1].sum(axis=0), rtol=1e-9)
    return bool(sums and name in TOTALS)


def ends_in_total(frame: pd.DataFrame, counts: Floats) -> Diagnostic | None:
    """Report a last row that is labelled as a total and holds the sum of the other counts."""
    if len(counts) < 3 or not np.isclose(counts[-1] / 2, np.sum(counts[:-1] / 2), 1e-9, 0):
        return None
    for position in range(frame.shape[1]):
        label = frame.iloc[-1, position]
        if (
            str(label).strip().casefold() in TOTALS
            and (frame.iloc[:, position] == label).sum() == 1
        ):
            return Diagnostic(
                "total_row",
                f"The last row, {label!r}, holds the sum of the other counts.",
                "It was left out, as it would count everybody twice.",
                "If it is a level, move it from the last row.",
            )
    return None


def ends_in_sums(frame: pd.DataFrame) -> Diagnostic | None:
    """Report a last row that holds, in each of several columns, the sum of the rows above."""
    numbers = frame.iloc[:, [dtype.kind in "iuf" for dtype in frame.dtypes]]
    last = numbers.iloc[-1].to_numpy(float, na_value=np.nan)
    given = ~np.isnan(last)
    if len(frame) < LEAST_SUMMED or len(set(last[given])) < 2:
        return None
    for at in np.flatnonzero(given):
        if not np.isclose(numbers.iloc[:-1, at].astype(float).sum(), last[at]):
            return None
    return Diagnostic(
        "total_row",
        "The last row holds the sums of the columns.",
        "It is no respondent, and keeps its place in the output with the cluster -1.",
        "If it is one, move it from the last row.",
    )


def _with_counts(cells: pd.DataFrame, counts: Any) -> pd.DataFrame:
    cells.index = pd.MultiIndex.from_frame(cells)
    cells[unused_label("count", list(cells.columns))] = counts
    return cells


def unfold_array(
    counts: Any, variables: Sequence[Hashable] | None, levels: Sequence[Sequence[Any]] | None
) -> pd.DataFrame:
    """Return a row for each cell of an N-way array that is not 0, with the count last."""
    try:
        array = np.asarray(counts, float)
    except (TypeError, ValueError):
        raise DataError("The counts are not a regular array of numbers; give one.") from None
    if array.ndim < 2:
        raise DataError("At least two variables are needed; give an array with an axis for each.")
    names = list(range(array.ndim) if variables is None else variables)
    labels = [list(each) for each in (map(range, array.shape) if levels is None else levels)]
    if len(names) != array.ndim or len(set(names)) != array.ndim:
        raise DataError(f"variables={names!r} cannot be used; give {array.ndim} different names.")
    if [(len(each), len(set(each))) for each in labels] != [(size, size) for size in array.shape]:
        raise DataError(
            f"levels does not fit an array of shape {array.shape}; give a list for each axis, "
            "with a different name for each position."
        )
    faulty = np.argwhere(~(np.isfinite(array) & (array >= 0)))
    if len(faulty):
        place = tuple(faulty[0].tolist())
        raise DataError(
            f"The count at {place} is {array[place]:g}; counts cannot be negative, missing or "
            "infinite, so give a number from 0 up."
        )
    if not array.any():
        raise DataError("The array has no count above 0; give at least one.")
    places = np.nonzero(array)
    cells = {
        name: pd.Index(each, tupleize_cols=False)[place]
        for name, each, place in zip(names, labels, places, strict=True)
    }
    return _with_counts(pd.DataFrame(cells), array[places])
