"""Sentences that hold the options they name as data, so that the command can show flags."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Option(NamedTuple):
    """An option named in a sentence.

    `value` is the one given or advised, or ``...`` if there is none. `owner` is the estimator
    whose argument it is, if any. `text` is how the library spells it.
    """

    name: str
    value: Any
    owner: str
    text: str


class Phrase(str):
    """Text that remembers its parts. Join it with ``+``: an f-string keeps only the text."""

    parts: tuple[str | Option, ...]

    def __new__(cls, *parts: str | Option) -> "Phrase":
        flat = tuple(each for part in parts for each in getattr(part, "parts", [part]))
        text = "".join(part.text if isinstance(part, Option) else part for part in flat)
        phrase = super().__new__(cls, text)
        phrase.parts = flat
        return phrase

    def __add__(self, other: str) -> "Phrase":
        return Phrase(self, other)

    def __radd__(self, other: str) -> "Phrase":
        return Phrase(other, self)


def option(name: str, value: Any = ..., *, owner: str = "", text: str | None = None) -> Phrase:
    """Name an option, with a value or without.

    >>> advice = "Give " + option("header", False) + "."
    >>> advice, options_in(advice)
    ('Give header=False.', {'header': False})
    """
    if text is None:
        text = name if value is ... else f"{name}={value!r}"
    return Phrase(Option(name, value, owner, text))


def options_in(text: object) -> dict[str, Any]:
    """Return the options that a text names, each with its first value, or None."""
    named: dict[str, Any] = {}
    for part in getattr(text, "parts", ()):
        if isinstance(part, Option) and named.get(part.name) is None:
            named[part.name] = None if part.value is ... else part.value
    return named


def respell(text: str, spell: Callable[[Option], str]) -> str:
    """Return a text with each of its options spelt by `spell`."""
    parts = getattr(text, "parts", [text])
    return "".join(spell(part) if isinstance(part, Option) else part for part in parts)
