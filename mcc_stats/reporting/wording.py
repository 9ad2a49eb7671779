"""How numbers and users' names are written, wherever they are shown."""

import unicodedata
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import Any

import pandas as pd

from mcc_stats.loglinear.deviance import SMALLEST_PVALUE
from mcc_stats.table.ranges import in_words

# Control characters, line separators and lone surrogates; and the marks that reverse text.
_UNPRINTABLE = {"Cc", "Cs", "Zl", "Zp"}
_REORDERING = set("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069\ufffe\uffff")
_TENTHS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def printable(text: str) -> str:
    """Spell out the characters that would drive a terminal or break a page."""
    if text.isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1]
        if letter in _REORDERING or unicodedata.category(letter) in _UNPRINTABLE
        else letter
        for letter in text
    )


def name(value: Any) -> str:
    """A variable or level on one line."""
    if not isinstance(value, str) and pd.api.types.is_scalar(value) and pd.isna(value):
        return "(missing)"
    # A column of whole numbers becomes float as soon as it has a gap.
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 1e15
    text = printable(in_words(int(value) if is_whole else value))
    return text if text.strip() else f'"{text}"'


def clip(text: str, longest: int) -> str:
    """Shorten a text that stands alone, in the middle. `names.shorten` is for rival texts."""
    if len(text) <= longest:
        return text
    tail = (longest - 3) // 3
    return f"{text[: longest - 3 - tail]}...{text[len(text) - tail :]}"


def series(items: Sequence[object], last: str = "and") -> str:
    """Items as prose: ``2, 3 or 4``."""
    *first, final = map(str, items)
    return f"{', '.join(first)} {last} {final}" if first else final


def listing(items: Sequence[str], most: int) -> str:
    """The first few items, and how many were left out."""
    shown = ", ".join(items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def number(value: float) -> str:
    """A count, which may be fractional (weights) or astronomical (the cells of a survey)."""
    if abs(value) >= 10**15:
        return f"{Context(prec=2).create_decimal(value):.1e}"
    if value == int(value) or abs(value) >= 100:
        return f"{value:,.0f}"
    return f"{value:.3g}"


def counted(value: float, one: str, many: str | None = None) -> str:
    """A number with its noun."""
    return f"{number(value)} {one if value == 1 else many or one + 's'}"


def people(value: float) -> str:
    """A number of people."""
    return counted(value, "person", "people")


def percent(share: float) -> str:
    """A share that is never rounded to none or to all."""
    if share != share:
        return "n/a"
    if 1e-12 < share <= 0.005:
        return "<1%"
    if 0.995 <= share < 1 - 1e-12:
        return ">99%"
    return f"{abs(share):.0%}" if abs(share) < 0.005 else f"{share:.0%}"


def in_ten(share: float) -> str:
    """A share of people in everyday words, with its verb: ``about nine in ten are``."""
    tenths = round(10 * share)
    if tenths == 10:
        return "everyone is" if share > 1 - 1e-12 else "nearly everyone is"
    if tenths == 0:
        return "nobody is" if share < 1e-12 else "hardly anyone is"
    return f"about {_TENTHS[tenths - 1]} in ten {'is' if tenths == 1 else 'are'}"


def pvalue(value: float, is_bound: bool = False) -> str:
    """A p-value with its sign of equality or bound; never 0."""
    if value <= SMALLEST_PVALUE:
        return f"p < {SMALLEST_PVALUE:g}"
    if is_bound:
        # Rounded up, so that the bound shown is still true.
        bound = Context(prec=2, rounding=ROUND_CEILING).create_decimal(f"{value:.12g}")
        return f"p <= {float(bound):g}"
    return f"p = {value:.3g}"


def entry(value: Any) -> str:
    """Any value of a result, for a table."""
    if isinstance(value, float):
        if pd.isna(value):
            return "-"
        return f"{value:,.1f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"
    if isinstance(value, dict):
        return ", ".join(f"{name(key)} {entry(item)}" for key, item in value.items()) or "-"
    if isinstance(value, list | tuple):
        return listing([entry(item) for item in value], 12) or "-"
    return "-" if value is None else clip(name(value), 300)


def sentence(text: str) -> str:
    """Text with a capital and a full stop."""
    return text[:1].upper() + text[1:] + ("" if text.endswith((".", "?")) or not text else ".")


def heading(key: Any) -> str:
    """The name of a frame's column as the heading of a table: ``n_classes`` is ``Classes``."""
    text = name(key).removeprefix("n_").replace("log_", "log-").replace("_", " ")
    return text[:1].upper() + text[1:]
