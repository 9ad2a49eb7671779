"""The pieces of a summary. They are worded once, then laid out as text or as HTML."""

from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True)
class Card:
    """A heading with a few labelled facts: one cluster, or one diagnostic."""

    title: str
    facts: list[tuple[str, list[str]]]
    colour: str = "#6b7280"


@dataclass(frozen=True)
class Grid:
    """A small table. The first `text_columns` columns hold words and the rest numbers."""

    header: list[str]
    rows: list[list[str]]
    text_columns: int = 1


Block: TypeAlias = str | Card | Grid


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, cards and tables."""

    title: str
    blocks: list[Block]
