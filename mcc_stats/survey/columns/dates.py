"""Tell the columns of dates and times. Thresholds are conventions."""

import re
from datetime import date, time
from typing import Any

from mcc_stats.survey.columns.screening import ENOUGH_VALUES
from mcc_stats.table.values import Column

# Up to this many dates can be the waves of a study, if each has this many people.
FEW_DATES, WAVE_PEOPLE = 12, 5

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\.?)?( ?(z|[a-z]{3,4})?([-+]\d\d?(:?\d\d)?)?)"
_DATE = re.compile(
    r"([a-z]{3,9},? )?(\d{4}([-/.])[01]?\d\3[0-3]?\d|[0-3]?\d([-/.])[0-3]?\d\4(\d\d){1,2}"
    rf"|\d\d?[- ]?{_MONTH}[- ,]*\d{{2,4}}|{_MONTH} \d\d?(st|nd|rd|th)?,? \d{{4}})"
    rf"((t|,? |:| at ){_CLOCK})?|\d\d?:\d\d:\d\d"
)


def holds_dates(column: Column) -> bool:
    """Say whether a column holds more dates or times than could be the waves of a study."""
    present = column.present()
    if len(present) <= max(
        ENOUGH_VALUES // 2, min(FEW_DATES, sum(n for _, n in present) / WAVE_PEOPLE)
    ):
        return False
    return sum(_is_date(value) for value, _ in present[:200]) >= 0.9 * len(present[:200])


def _is_date(value: Any) -> bool:
    if isinstance(value, str):
        return _DATE.fullmatch(value.lower()) is not None
    return isinstance(value, date | time)
