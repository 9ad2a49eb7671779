"""Find rows that repeat a respondent, as stacked imputations, events and waves do.

Counted as people, repeats make noise look certain. So the respondent becomes the sampling unit at
once, which at worst is cautious. Thresholds are conventions.
"""

import re
from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import TooManyRowsError
from mcc_stats._utils.phrases import option
from mcc_stats.backends.source import Backend, Source
from mcc_stats.readers.metadata import NOTHING_KNOWN
from mcc_stats.survey.columns.screening import ENOUGH_VALUES, FEW_LEVELS, names_an_identifier
from mcc_stats.survey.columns.tools import key_of
from mcc_stats.survey.values.missing_codes import could_be_code
from mcc_stats.table.options import Options, RowFilter
from mcc_stats.table.values import clean, level_order, read_column

# A value with this share of the rows is a stand-in, such as "anonymous", and no one respondent.
LARGEST_SHARE = 0.1
# A respondent's rows agree when they lie this many standard errors above chance. Where no name
# speaks for a column, they must also go this share of the way from chance to being copies.
AGREEMENT_SCORE, NEAR_COPIES = 4.0, 0.5
# In fewer columns than this, one that fixes the others is more likely an answer.
ENOUGH_COLUMNS = 4
# The rows in which to look for a column of many values, and the pairs of rows that are compared.
GLANCE_ROWS, MOST_PAIRS = 3_000, 2_000
# Blanks and missing codes are looked for among this many of a column's commonest values.
MOST_CODES = 5

_PERSON = re.compile(
    r"(mi|record|resp(ondent)?|case|subj(ect)?|participant|person|patient|pt|user|panel(l?ist)?"
    r"|individual|student|study|unique|u?sub|p|u?u)?(id|idno|identifier)"
    r"|(record|respondent|case|subject|participant|person|patient)(no|nr|num|number|code)?"
    r"|pidp|seqn|usubjid|mi"
)
_IMPUTATION = re.compile(r"mim|mj|imp|(imp|imputation|implicate)(no|nr|num|number|id)?")
_EVENT = re.compile(r"(redcap)?(eventname|repeatinstance|repeatinstrument)|wave|visit|timepoint")
# Pooled samples have these too, and number other people afresh in each.
_OCCASION = re.compile(r"event|time|occasion|round|session|period|year|month")


def inspect(
    preview: pd.DataFrame, source: Source, options: Options, *, is_whole: bool
) -> tuple[Options, list[Diagnostic]]:
    """Return the options to count the rows of `source` by, and what was noticed."""
    if options.id is not None or options.counts is not None or not preview.columns.is_unique:
        return options, []
    rows = preview.iloc[source.header_rows :]
    is_partial = isinstance(source, Backend) and not is_whole
    free = [name for name in rows.columns if name not in options.design]
    imputations, events, occasions = (
        [name for name in free if pattern.fullmatch(key_of(name))]
        for pattern in (_IMPUTATION, _EVENT, _OCCASION)
    )
    markers = [*imputations, *events, *occasions]
    if options.psu is not None and _PERSON.fullmatch(key_of(options.psu)):
        return options, []
    for name, is_named in _candidates(rows, [n for n in free if n not in markers], bool(markers)):
        people = _number(rows[name])
        if not _could_be_respondents(sizes := _sizes(people), is_named):
            continue
        # The top of a big file may hold one wave alone, so there the names must decide.
        is_unseen = is_partial and sizes.max() == 1
        is_stated = is_named and bool(imputations or events or (is_unseen and occasions))
        others = [other for other in free if other != name and other not in markers]
        if not (is_stated or _rows_agree(rows, others, people, is_named)):
            continue
        n_people, n_rows = _count_in(source, name) if is_partial else (len(sizes), sizes.sum())
        if n_rows > n_people:
            return replace(options, id=name), [_notice_repeats(name, n_people, n_rows, markers)]
    return _keep_one_imputation(rows, source, imputations, options)


def _candidates(
    rows: pd.DataFrame, names: list[Hashable], has_marker: bool
) -> list[tuple[Hashable, bool]]:
    """List the columns that may name the respondent, and whether their names say so."""
    named = [name for name in names if _PERSON.fullmatch(key_of(name))]
    named += [n for n in names if has_marker and names_an_identifier(n) and n not in named]
    top = rows.iloc[:GLANCE_ROWS]
    varied = [n for n in names if n not in named and _factorize(top[n])[0].max() >= FEW_LEVELS]
    return [(name, name in named) for name in (*named, *varied)]


def _factorize(series: pd.Series) -> tuple[Ints, Any]:
    """Number the values uncleaned, which is far quicker where most of them differ."""
    try:
        return pd.factorize(series)
    except (TypeError, NotImplementedError):
        return pd.factorize(series.astype(str))


def _number(series: pd.Series) -> Ints:
    """Number a column's values, with -1 where the commonest ones are blanks or missing codes."""
    numbers, values = _factorize(series)
    for at in np.argsort(-np.bincount(numbers + 1)[1:])[:MOST_CODES]:
        if (value := clean(values[at])) is None or could_be_code(str(value)):
            numbers = np.where(numbers == at, -1, numbers)
    return numbers


def _sizes(people: Ints) -> Floats:
    """Return the number of rows of each respondent."""
    sizes = np.bincount(people + 1)[1:]
    return sizes[sizes > 0].astype(float)


def _could_be_respondents(sizes: Floats, is_named: bool) -> bool:
    if len(sizes) < ENOUGH_VALUES or sizes.max() > LARGEST_SHARE * sizes.sum():
        return False
    # An answer or a measurement repeats unevenly, but most of a stack's people have every row.
    return is_named or bool(1 < np.median(sizes) == sizes.max() <= len(sizes))


def _rows_agree(rows: pd.DataFrame, names: list[Hashable], people: Ints, is_named: bool) -> bool:
    """Say whether the rows of one respondent are more alike than those of two."""
    order = np.argsort(people, kind="stable")
    pairs = np.flatnonzero((people[order][1:] == people[order][:-1]) & (people[order][1:] >= 0))
    pairs = pairs[:: 1 + len(pairs) // MOST_PAIRS]
    if not len(pairs):
        return False
    excess, room, variance = np.zeros((3, len(names)))
    for at, name in enumerate(names):
        codes = _factorize(rows[name])[0] + 1
        chance = ((np.bincount(codes) / len(codes)) ** 2).sum()
        excess[at] = (codes[order[pairs]] == codes[order[pairs + 1]]).mean() - chance
        room[at], variance[at] = 1 - chance, chance * (1 - chance) / len(pairs)
    agrees = excess.sum() > AGREEMENT_SCORE * np.sqrt(variance.sum())
    if not is_named:
        is_copy = excess.sum() > NEAR_COPIES * room.sum()
        return bool(agrees and is_copy and np.count_nonzero(room) >= ENOUGH_COLUMNS)
    # In a long questionnaire only a few facts about a person may stay the same.
    lasting = excess > NEAR_COPIES * room + AGREEMENT_SCORE * np.sqrt(variance)
    return bool(agrees or lasting.sum() > 1)


def _count_in(source: Source, name: Hashable) -> tuple[int, float]:
    """Have a backend count the respondents that a column names, and their rows."""
    assert isinstance(source, Backend)
    try:
        values, sizes = source.count([name])
    except TooManyRowsError:
        parts = source.summarise([name], lambda rows: (rows[name].count(), len(rows)))
        named, total = np.sum(parts, axis=0)
        # A blank has a hash too.
        return source.count_hashes([name]) - int(named < total), float(named)
    is_named = values[name].notna().to_numpy()
    return int(is_named.sum()), float(sizes[is_named].sum())


def _notice_repeats(
    name: Hashable, n_people: int, n_rows: float, markers: list[Hashable]
) -> Diagnostic:
    one = f"the rows of one value of {markers[0]!r}" if markers else "one row for each"
    return Diagnostic(
        "repeated_respondents",
        f"The rows repeat their respondents: {name!r} names {n_people:,} of them in "
        f"{n_rows:,.0f} rows.",
        "Each respondent was taken as one sampling unit, so the repeats add no evidence; sizes "
        "and shares still count rows.",
        "Give " + option("id", name) + f" to confirm that, or keep only {one}.",
        "warning",
        (str(name),),
    )


def _keep_one_imputation(
    rows: pd.DataFrame, source: Source, markers: list[Hashable], options: Options
) -> tuple[Options, list[Diagnostic]]:
    """Count one imputation of a stack in which nothing names the respondent."""
    for name in markers if options.psu is None else ():
        if isinstance(source, Backend):
            values, sizes = source.count([name])
            present = read_column(values[name], sizes).present()
        else:
            present = read_column(rows[name]).present()
        # Imputations are of one size, though the data as observed may stand among them as 0.
        coded = source.metadata.get(name, NOTHING_KNOWN).codes.get
        copies = {str(v): size for v, size in present if str(coded(v, v)) not in ("0", "0.0")}
        if len(copies) < 2 or len(set(copies.values())) > 1 or str(name).lower() == "imp":
            continue
        kept = min(copies, key=level_order)
        others = tuple(str(value) for value, _ in present if str(value) != kept)
        note = Diagnostic(
            "repeated_respondents",
            f"The rows repeat their respondents: {name!r} numbers {len(copies):,} imputations, and "
            "no column seems to name the respondent.",
            f"Only imputation {kept} was counted.",
            "To use them all, name the respondent's column in " + option("id") + ".",
            "warning",
            (str(name),),
        )
        if not options.keep_previews:
            stacked = RowFilter(name, others, "further imputations")
            return replace(options, row_filters=(*options.row_filters, stacked)), [note]
    return options, []
