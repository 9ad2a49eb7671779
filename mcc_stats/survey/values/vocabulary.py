"""The words of answers in each language, from the files in ``words/``."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from importlib.resources import files
from typing import Any

from mcc_stats.table.values import fold

_MARKS = {0x2019: "'", 0xB4: "'", 0x60: "'", 0x5F: " ", 0x2212: "-", 0x3001: ",", 0x30FB: "/"}
_MARKS |= dict.fromkeys(range(0x2010, 0x2016), "-") | {0x3002: ".", 0xAB: "", 0xBB: ""}


def _unaccented(text: str) -> str:
    # Only the accents of alphabets go: the marks of Japanese kana make other sounds.
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", fold(text)))
    return unicodedata.normalize("NFC", bare)


@lru_cache(maxsize=4096)
def plain(text: str) -> str:
    """Spell text with one case, no accents, and one kind of space, dash and apostrophe."""
    return " ".join(_unaccented(text).translate(_MARKS).split())


def core(text: str) -> str:
    """Take from plain text what is in brackets, an ending such as ``/a``, and a closing stop."""
    text = re.sub(r"(?<=.)\(.*?\)|(?<=[a-z]{3}[oa])/[oa]s?\b", "", text)
    return " ".join(text.split()).strip(" .!()[]")


def _places(table: Mapping[str, Iterable[str]]) -> dict[str, float]:
    return {core(plain(text)): float(place) for place, texts in table.items() for text in texts}


def _pattern(entries: Iterable[str]) -> re.Pattern[str]:
    return re.compile("|".join(f"(?:{_unaccented(entry)})" for entry in entries) or "(?!)")


@dataclass(frozen=True, eq=False)
class Language:
    """One file of words; ``words/en.toml`` explains its keys."""

    words: dict[str, Any]

    @cached_property
    def degrees(self) -> dict[str, float]:
        """How much of a quality each phrase grants; the quality alone is 1."""
        return _places(self.words.get("degrees", {}))

    @cached_property
    def ladders(self) -> list[dict[str, float]]:
        """The places of the phrases that stand on each scale."""
        return [_places(ladder) for ladder in self.words.get("ladders", {}).values()] or [{}]

    @cached_property
    def known(self) -> frozenset[str]:
        """Every phrase that has a place."""
        return frozenset(self.degrees).union(*self.ladders)

    @cached_property
    def _longest(self) -> int:
        return max(map(len, self.known), default=0)

    def tokens(self, text: str) -> list[str]:
        """Split plain text into the longest known phrases, and single words."""
        word = r"\w(?:[\w']*\w)?" if self.words.get("spaced", True) else r"\w"
        spans = [found.span() for found in re.finditer(word, text)]
        tokens, done = [], 0
        for start, end in spans:
            if start >= done:
                fitting = (stop for _, stop in spans if start < stop <= start + self._longest)
                done = max(
                    (stop for stop in fitting if text[start:stop] in self.known), default=end
                )
                tokens.append(text[start:done])
        return tokens

    @cache  # noqa: B019 (the languages live as long as the process)
    def listed(self, key: str) -> frozenset[str]:
        """Return one of the lists of plain words."""
        return frozenset(map(plain, self.words.get(key, ())))


@cache
def languages() -> tuple[Language, ...]:
    """Return every language, English first."""
    paths = [
        path for path in (files(__package__) / "words").iterdir() if path.name.endswith(".toml")
    ]
    paths.sort(key=lambda path: (path.name != "en.toml", path.name))
    return tuple(Language(tomllib.loads(path.read_text("utf-8"))) for path in paths)


@cache
def words(key: str) -> frozenset[str]:
    """Return a list of plain words, in all languages."""
    return frozenset().union(*(language.listed(key) for language in languages()))


@cache
def pattern(key: str) -> re.Pattern[str]:
    """Return one of the lists of expressions, in all languages."""
    return _pattern(entry for language in languages() for entry in language.words.get(key, ()))


def says(key: str, text: str) -> bool:
    """Say whether plain text matches one of the lists of expressions, in any language."""
    return pattern(key).fullmatch(text) is not None


def name_words(name: object) -> list[str]:
    """Split a column's name, such as ``birthYear_2``, into plain words."""
    return re.findall(r"[^\W\d]+|\d+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))))
