"""The pieces of a report. They are worded once, then laid out as text, HTML or a workbook."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

from mcc_stats.reporting import wording


class Aside(str):
    """A paragraph in small print, on how to read what stands beside it."""


class Figure(str):
    """A number as it is shown, which keeps its value for a workbook or a bar."""

    value: float
    digits: int | None

    def __new__(cls, value: float, digits: int | None = None) -> Figure:
        """Show `value` to so many decimals, or without `digits` as a percentage."""
        if value != value:
            text = "-"
        else:
            text = wording.percent(value) if digits is None else f"{value:z,.{digits}f}"
        figure = super().__new__(cls, text)
        figure.value, figure.digits = float(value), digits
        return figure


@dataclass(frozen=True)
class Card:
    """A heading with a few labelled facts, such as one diagnostic."""

    title: str
    facts: list[tuple[str, str]]
    is_warning: bool = False


@dataclass(frozen=True)
class Grid:
    """A small table. The first `text_columns` columns hold words and the rest numbers.

    A page draws the figures of column `bars`, which lie between 0 and 1, as bars too. If the grid
    is `shaded`, it tints each share by its size.
    """

    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    bars: int | None = None
    shaded: bool = False


class Trait(NamedTuple):
    """An answer that sets a cluster apart, with its share there and among the others."""

    question: str
    answer: str
    inside: Figure
    outside: Figure


@dataclass(frozen=True)
class Portrait:
    """One cluster. `grade` is its stability in a word, or empty without draws.

    `description` has a few answers that mark it. `apart` sets it against its `nearest` neighbour.
    """

    cluster: int
    name: str
    description: list[str]
    share: Figure
    size: str
    answers: list[Trait]
    nearest: str
    apart: list[Trait]
    profile: list[Trait]
    grade: str
    facts: list[tuple[str, str]]


@dataclass(frozen=True)
class Portraits:
    """Clusters side by side."""

    clusters: list[Portrait]


@dataclass(frozen=True)
class Drawing:
    """What only HTML can show: the templates' macro of that `kind` draws `source`.

    The source of a picture is a function that returns its address.
    """

    kind: Literal[
        "people_map",
        "bubbles",
        "flows",
        "questions",
        "histogram",
        "accuracy_curve",
        "wave_shares",
        "wave_flows",
        "picture",
    ]
    source: Any
    caption: str = ""


Block: TypeAlias = str | Card | Grid | Portraits | Drawing


@dataclass(frozen=True)
class Section:
    """A heading over some blocks, with a word or two for a page's list of contents."""

    title: str
    blocks: list[Block]
    label: str = ""
