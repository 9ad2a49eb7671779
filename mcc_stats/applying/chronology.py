"""Put the names of waves in the order of time, where the names themselves show it."""

import datetime as dt
import re
from collections.abc import Iterator
from typing import Any

# The ways to write a date, once its parts have a space between them and a month three letters.
_FORMS = [
    form.replace("year", year)
    for year in ("%Y", "%y")
    for form in (
        *("%b year", "year %b", "%m year", "year %m", "q %m year", "year q %m"),
        *("%d %b year", "%b %d year", "year %b %d", "%d %m year", "%m %d year"),
    )
] + ["%y %m %d", "%b %d", "%d %b"]
_MONTH = re.compile(
    r"\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
    r"(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\b"
)


def in_time_order(names: list[Any]) -> list[Any] | None:
    """Sort names that are numbers or dates, or that hold them; None if their order is in doubt.

    >>> in_time_order(["Q1 2026", "Q4 2025"]), in_time_order(["Feb 2025", "January 2025"])
    (['Q4 2025', 'Q1 2026'], ['January 2025', 'Feb 2025'])
    >>> in_time_order(["pre", "post"]), in_time_order(["01/02/2025", "02/01/2025"])
    (None, None)
    """
    if not any(isinstance(name, str) for name in names):
        try:
            return sorted(names)
        except TypeError:
            return None
    texts = [str(name).casefold() for name in names]
    readings = list(_as_dates(texts)) or [keys for keys in _as_numbers(texts) if _differ(keys)][:1]
    orders = {tuple(sorted(range(len(names)), key=keys.__getitem__)) for keys in readings}
    return [names[at] for at in orders.pop()] if len(orders) == 1 else None


def _differ(keys: list[Any]) -> bool:
    return len(set(keys)) == len(keys)


def _as_dates(texts: list[str]) -> Iterator[list[Any]]:
    """Yield the dates under each form that fits all the texts."""
    parts = [_MONTH.sub(r"\1", " ".join(re.findall(r"\d+|[^\W\d_]+", text))) for text in texts]
    for form in _FORMS:
        # A leap year stands in where there is none, for the sake of 29 February.
        year, mark = ("", "") if "%y" in form.lower() else (" 2000", " %Y")
        try:
            dates = [dt.datetime.strptime(each + year, form + mark) for each in parts]
        except ValueError:
            continue
        if _differ(dates):
            yield dates


def _as_numbers(texts: list[str]) -> Iterator[list[Any]]:
    """Yield what may order the texts, the surest first."""
    numbers = [re.findall(r"\d+", text) for text in texts]
    if len({re.sub(r"\d+", "0", text) for text in texts}) == 1:
        runs = list(zip(*numbers, strict=True))
        years = [place for place in runs if all(len(run) == 4 for run in place)]
        others = [place for place in runs if place not in years and len(set(place)) > 1]
        # Unless the year leads, two short numbers can be a day, a month or a year in any order.
        if len(others) <= 1 or runs[0] in years:
            yield [tuple(int(place[at]) for place in years + others) for at in range(len(texts))]
    # Names that are worded differently may still be numbered, or be of different years.
    for pattern in (r"^(?:wave|round|w|t)? ?(\d+)(?:[.):]| [-:]| \D*$)", r"\b((?:19|20)\d\d)\b"):
        found = [re.findall(pattern, text) for text in texts]
        if all(len(each) == 1 for each in found):
            keys = [int(each[0]) for each in found]
            # "3 months" and "1 year" are no numbering.
            if min(keys) > 1900 or sorted(keys) == [*range(min(keys), min(keys) + len(keys))]:
                yield keys
