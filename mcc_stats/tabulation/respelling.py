"""Recognise a table's levels in data that was saved another way."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.limits import MAX_LEVELS
from mcc_stats.survey.items import Item
from mcc_stats.table.coding import DENIALS, MISSING, NO, TICKS, UNSEEN, YES, Coding
from mcc_stats.table.values import Column, clean, fold, unescape

_TRUTH = {"true": 1, "false": 0, "1": True, "0": False, "1.0": True, "0.0": False}
_DECIMAL = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+|,(?!\d{3}$)\d+)?")
_YEAR_FIRST = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?([T ].*)?")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)(,? .*)?")
_NAMED_MONTH = re.compile(r"(?i)(\d\d?[- ]?[a-z]{3,9}[- ,]*|[a-z]{3,9} \d\d?, )\d{4}([ :].*)?")
_CLOCK = re.compile(r"(\d\d?):(\d\d)(:\d\d(\.\d+)?)?")
_DAYS = re.compile(r"-?\d+ days?(,? \+?\d\d?:\d\d:\d\d(\.\d+)?)?|P\d+DT[\dHMS.]+")


def recognised(values: Sequence[Any], codings: Sequence[Coding]) -> Bools:
    """Mark the values that a column's codings know, as an answer or as a gap."""
    known = np.zeros(len(values), bool)
    for coding in codings:
        # A pool of rare levels, and the "no" of a choice, would take in anything at all.
        codes = (replace(coding, pooled=UNSEEN) if coding.pooled >= 0 else coding).code(values)
        if coding.separator:
            known |= (codes == MISSING) | (codes == coding.spellings.get(YES, MISSING))
        else:
            known |= codes != UNSEEN
    return known


def respell(
    item: Item, codings: Sequence[Coding], settled: list[Any] | None
) -> tuple[Column, Bools]:
    """Return the column with its values as the table spells them, and which of them it knows.

    The values are `settled` if it is already known whether they were codes or labels.
    """
    column, labels = item.typed, codings[0].value_labels
    readings = [column.values]
    # Labels may be numerals themselves, so a column is read wholly as codes or wholly as labels.
    if settled is not None:
        readings = [settled]
    elif labels and not item.codes:
        readings.append([labels.get(str(v).removesuffix(".0"), v) for v in column.values])
    elif item.codes and not labels:
        readings.append([item.codes.get(str(value), value) for value in column.values])
    # No label may take the place of a blank.
    readings = [
        [None if old is None else new for old, new in zip(column.values, values, strict=True)]
        for values in readings
    ]
    values, known = _best_reading(column, readings, codings)
    for attempt in (_unescaped, _numbers, _truth_values, _moments):
        odd = np.flatnonzero(~known & (column.people > 0)).tolist()
        if not odd or len(odd) > MAX_LEVELS:
            break
        tried = attempt([values[at] for at in odd], codings[0])
        for at, value, fits in zip(odd, tried, recognised(tried, codings), strict=True):
            if fits:
                values[at], known[at] = value, True
    for at, value in enumerate(column.values) if item.declared else ():
        # A bin takes in any number, so only a value's own level outweighs what the file declares.
        is_binned = codings[0].bin_labels and str(values[at]) not in codings[0].spellings
        if str(value) in item.declared and (is_binned or not known[at]):
            values[at], known[at] = None, True
    return replace(column, values=values), known


def _best_reading(
    column: Column, readings: list[list[Any]], codings: Sequence[Coding]
) -> tuple[list[Any], Bools]:
    """Return the reading under which most is recognised, and refuse a tie that matters."""
    known = [recognised(values, codings) for values in readings]
    people = [column.people[each].sum() for each in known]
    coding = codings[0]
    if len(readings) > 1 and people[0] == people[1] and not coding.value_labels:
        differ = coding.code(readings[0]) != coding.code(readings[1])
        for at in np.flatnonzero(differ & known[0] & known[1] & (column.people > 0)):
            raise DataError(
                f"In {column.name!r}, the code {readings[1][at]} has the label "
                f"{readings[0][at]!r}, and the fitted data had both numbers; export the column "
                "as the fitted data was, without value labels."
            )
    best = int(np.argmax(people))
    return readings[best], known[best]


def _unescaped(values: list[Any], coding: Coding) -> list[Any]:
    return [unescape(value).strip() if isinstance(value, str) else value for value in values]


def _numbers(values: list[Any], coding: Coding) -> list[Any]:
    """Read ``2.0`` and ``2,0`` as 2. A leading zero marks a code, and ``1,200`` is in doubt."""
    return [
        clean(float(value.replace(",", ".")))
        if isinstance(value, str) and _DECIMAL.fullmatch(value)
        else value
        for value in values
    ]


def _truth_values(values: list[Any], coding: Coding) -> list[Any]:
    """Swap True and 1, since SPSS and Stata have only numbers, and one tick for another."""
    if coding.unticked:
        marks = dict.fromkeys(TICKS, YES) | dict.fromkeys(DENIALS, NO)
        return [marks.get(fold(str(value)), value) for value in values]
    if not {fold(str(level)) for level in coding.levels} <= _TRUTH.keys():
        return values
    return [_TRUTH.get(fold(str(value)), value) for value in values]


def _moments(values: list[Any], coding: Coding) -> list[Any]:
    """Match dates, times and durations by what they mean. A doubtful day and month stay unknown."""
    if not any(
        _moment(text, True, False) or _moment(text, False, False) for text in coding.spellings
    ):
        return values
    best: list[list[Any]] = []
    most = 0
    for local in (False, True):
        for levels_day_first, day_first in product((True, False), repeat=2):
            texts = {_moment(text, levels_day_first, local): text for text in coding.spellings}
            texts.pop(None, None)
            matches = [texts.get(_moment(value, day_first, local)) for value in values]
            found = len(matches) - matches.count(None)
            if found > most:
                best, most = [], found
            if found == most:
                best.append(matches)
        # The clock on the wall is for when one side has lost its time zone.
        if most == len(values):
            break
    agreed = [options[0] if len(set(options)) == 1 else None for options in zip(*best, strict=True)]
    return [value if text is None else text for value, text in zip(values, agreed, strict=True)]


def _moment(value: Any, day_first: bool, local: bool) -> str | None:
    """Spell a date, a time or a duration in one way, in UTC or by the `local` clock."""
    text = str(value).strip()
    try:
        if clock := _CLOCK.fullmatch(text):
            return str(pd.Timedelta(text if clock[3] else f"{text}:00"))
        if isinstance(value, dt.timedelta) or _DAYS.fullmatch(text):
            return str(pd.Timedelta(text.replace(",", "")))
        if found := _YEAR_LAST.fullmatch(text):
            day, month = (found[1], found[3]) if day_first else (found[3], found[1])
            century = "" if len(found[4]) == 4 else "20" if int(found[4]) < 69 else "19"
            date = dt.date(int(century + found[4]), int(month), int(day))
            moment = pd.Timestamp(f"{date}{(found[5] or '').lstrip(',')}")
        elif _YEAR_FIRST.fullmatch(text) or _NAMED_MONTH.fullmatch(text):
            # A zone's abbreviation is ambiguous, and pandas warns of it.
            moment = pd.Timestamp(re.sub(r" (?![AP]M|UTC)[A-Z]{2,4}$", "", text))
        elif re.fullmatch(r"-?\d{11,13}", text):
            # JSON has no dates, and pandas writes milliseconds since 1970.
            moment = pd.Timestamp(int(text), unit="ms")
        else:
            return None
    except (ValueError, OverflowError):
        return None
    if moment.tzinfo is not None:
        moment = moment.tz_localize(None) if local else moment.tz_convert(None)
    return str(moment)
