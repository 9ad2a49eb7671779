"""Tell the columns that a survey tool writes for itself, and the rows that are no respondents.

A name is trusted only as a whole, never as a word within a question, and only where the file shows
the tool that writes it. ``tools.toml`` holds the names.
"""

import re
import tomllib
import unicodedata
from bisect import bisect_left
from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

import pandas as pd

from mcc_stats.backends.source import Source
from mcc_stats.readers.metadata import NOTHING_KNOWN, ColumnMetadata
from mcc_stats.survey.columns import screening
from mcc_stats.survey.columns.dates import holds_dates
from mcc_stats.survey.items import Guess, Guesses, Item
from mcc_stats.survey.values.vocabulary import name_words, plain, says
from mcc_stats.table.options import Options, RowFilter
from mcc_stats.table.values import fold, read_column

# Qualtrics records these four together.
_DEVICE = ("browser", "version", "operatingsystem", "resolution")
_FORM_STATUS = {"0", "1", "2", "incomplete", "unverified", "complete"}
_LANGUAGE_CODE = re.compile(r"[a-z]{2,3}(-\w+)*")
# LimeSurvey draws its seeds from 0 to 2**31, so hardly any lies below this.
_SMALL_SEED = 10**6
# In Qualtrics' codes 1 is a preview, 2 a test and 8 spam; 4, 16 and 32 say how a response came.
_NO_RESPONSE = (
    *("Survey Preview", "Survey Test", "Spam", "Survey Preview Spam", "Preview Spam"),
    *("Imported Spam", "Offline Survey Preview", "Offline Preview", "EX Spam"),
    *("1", "2", "8", "9", "10", "12", "17", "40"),
)
_RESPONSE = {"ip address", "normal", "imported", "offline", "ex", "0", "4", "16", "32", "48"}


class _Tool(NamedTuple):
    alone: re.Pattern[str]
    signs: re.Pattern[str]
    own: re.Pattern[str]


class _Header(NamedTuple):
    """The tools that a file shows, their columns, and all names: as keys, and in order."""

    tools: frozenset[str]
    records: frozenset[Hashable]
    keys: frozenset[str]
    names: list[str]


def find(items: Sequence[Item], header: tuple[Hashable, ...], options: Options) -> Guesses:
    """Return the columns that a survey tool wrote for itself, or marked as free text."""
    seen = _read_header(header, _legacy_names({item.name: item.metadata for item in items}))
    by_name = {item.name: item for item in items if item.column.present()}
    records = {*_opening_of_limesurvey(by_name, header), *_display_orders(by_name, seen)}
    found = {}
    for name, item in by_name.items():
        if name in records or _is_record(item, seen):
            found[name] = Guess("metadata_column")
        elif item.metadata.is_open_ended and not screening.can_be_binned(item.column):
            found[name] = Guess("write_in_column")
    return found


def find_non_responses(preview: pd.DataFrame, source: Source) -> list[RowFilter]:
    """Return the marks of rows that are no respondents, from the first rows of `source`."""
    legacy = _legacy_names(source.metadata)
    is_shown = "Qualtrics" in _read_header(tuple(source.columns), legacy).tools
    marks, filters = {fold(mark) for mark in _NO_RESPONSE}, []
    for at, name in enumerate(source.columns):
        key = key_of(dict(legacy).get(name, name))
        if key not in ("status", "responsetype", "distributionchannel"):
            continue
        present = read_column(preview.iloc[source.header_rows :, at]).present()
        codes = source.metadata.get(name, NOTHING_KNOWN).codes
        texts = {fold(str(codes.get(value, value))).removesuffix(".0") for value, _ in present}
        if key == "distributionchannel":
            if is_shown:
                filters.append(RowFilter(name, ("preview", "test"), "previews or tests"))
        # A question may have taken the name, but hardly these values.
        elif "survey preview" in texts or (is_shown and texts <= _RESPONSE | marks):
            if is_shown and texts.isdisjoint(_RESPONSE) and all(map(str.isdigit, texts)):
                continue
            labelled = [str(shown) for shown, code in codes.items() if str(code) in marks]
            filters.append(RowFilter(name, tuple(dict.fromkeys([*_NO_RESPONSE, *labelled]))))
    # The status says all that the channel does.
    return sorted(filters, key=lambda each: "Spam" not in each.values)[:1]


def key_of(name: Hashable) -> str:
    """Return a name's letters and digits, in lower case and without accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFD", fold(str(name))))


def any_of(patterns: Iterable[str]) -> re.Pattern[str]:
    """Compile the alternatives of a data file, to match in any letter case."""
    return re.compile("|".join(patterns) or "(?!)", re.IGNORECASE | re.DOTALL)


@cache
def _tools() -> dict[str, _Tool]:
    listed = tomllib.loads(files(__package__).joinpath("tools.toml").read_text("utf-8"))
    return {
        name: _Tool(*(any_of(lists.get(part, ())) for part in _Tool._fields))
        for name, lists in listed.items()
    }


def _legacy_names(metadata: Mapping[Hashable, ColumnMetadata]) -> tuple[tuple[Hashable, str], ...]:
    """Qualtrics' legacy export calls its own columns V1 to V10, and names them in the next row."""
    numbered = (name for name in metadata if re.fullmatch(r"V(\d|10)", str(name)))
    return tuple((name, metadata[name].label.removeprefix(f"{name}: ")) for name in numbered)


def _spellings(name: str) -> set[str]:
    """Return a name and its key. LimeSurvey may write a code before a heading: "seed. Seed"."""
    coded = re.fullmatch(r"([a-z]+|\w*Time\d*)\. .+", name)
    name = coded[1] if coded else name
    # Without its question mark, a question might pass for a record.
    return {name} if name.endswith("?") else {name, key_of(name)}


@lru_cache(maxsize=1)
def _read_header(header: tuple[Hashable, ...], legacy: tuple[tuple[Hashable, str], ...]) -> _Header:
    renamed = dict(legacy)
    spelt = {name: _spellings(renamed.get(name) or str(name)) for name in header}

    def matching(pattern: re.Pattern[str]) -> set[Hashable]:
        return {name for name in header if any(map(pattern.fullmatch, spelt[name]))}

    tools, records = set(), set()
    for name, tool in _tools().items():
        alone, signs = matching(tool.alone), matching(tool.signs)
        if alone or len(signs) >= 2:
            tools.add(name)
            records |= alone | signs | matching(tool.own)
    keys = frozenset(map(key_of, header))
    return _Header(frozenset(tools), frozenset(records), keys, sorted(map(str, header)))


def _is_record(item: Item, header: _Header) -> bool:
    name, key = str(item.name), key_of(item.name)
    if item.name in header.records:
        # "Last page" may ask whether it was read.
        is_lone = len(header.records) == 1
        return not (is_lone and {fold(text) for text in item.texts} <= {"yes", "no"})
    if says("status", " ".join(name_words(name))) and all(
        says("progress", plain(text)) for text in item.texts
    ):
        return True
    stems = [key.removesuffix(part) for part in _DEVICE if key.endswith(part)]
    if stems and all(stems[0] + part in header.keys for part in _DEVICE):
        return True
    # REDCap closes each form with its status.
    if name.endswith("_complete") or name == "Complete?":
        texts = {fold(text) for text in item.texts}
        is_shown = "REDCap" in header.tools or "recordid" in header.keys or "unverified" in texts
        return is_shown and texts <= _FORM_STATUS
    # A sheet of Google Forms gives a quiz's points as "3 / 5".
    if key == "score" and "timestamp" in header.keys:
        return all(" / " in text for text in item.texts)
    # Qualtrics lists the order in which choices were shown.
    if name.endswith("_DO"):
        return any("|" in text for text in item.texts)
    # Kobo and ODK write a check-all question once as a list, and again as a column a choice.
    after = bisect_left(header.names, name + "/")
    boxes = [each for each in header.names[after : after + 2] if each.startswith(name + "/")]
    return len(boxes) == 2 and any(" " in text for text in item.texts)


def _display_orders(items: Mapping[Hashable, Item], header: _Header) -> list[Hashable]:
    """Find Qualtrics' columns of the place at which each choice was shown: no two share one."""
    families: dict[str, list[Item]] = {}
    for name, item in items.items() if "Qualtrics" in header.tools else ():
        stem, mark, _ = str(name).partition("_DO_")
        if mark and all(text.isdigit() for text in item.texts):
            families.setdefault(stem, []).append(item)
    found = []
    for family in families.values():
        places = [pd.Series(each.column.values).to_numpy()[each.column.rows] for each in family[:2]]
        if len(places) == 2 and not (pd.notna(places[0]) & (places[0] == places[1])).any():
            found += [each.name for each in family]
    return found


def _opening_of_limesurvey(
    items: Mapping[Hashable, Item], header: tuple[Hashable, ...]
) -> Sequence[Hashable]:
    """Know LimeSurvey in any language: after its id come a date, a page, a language and a seed."""
    if len(header) < 5 or not all(name in items for name in header[1:5]):
        return ()
    date, page, language, seed = (items[name] for name in header[1:5])
    if not all(map(_LANGUAGE_CODE.fullmatch, language.texts)):
        return ()
    seeds = sorted(screening.numbers_among(list(seed.texts)))
    has_seeds = len(seeds) == len(seed.texts) and seeds[len(seeds) // 2] > _SMALL_SEED
    is_dated = len(date.texts) == 1 or holds_dates(date.column)
    return header[1:5] if has_seeds and is_dated and screening.can_be_binned(page.column) else ()
