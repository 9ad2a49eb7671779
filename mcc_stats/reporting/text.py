"""Summaries as plain text, for a terminal."""

import textwrap
from itertools import zip_longest

from mcc_stats.reporting.blocks import Block, Card, Grid
from mcc_stats.reporting.outline import outline
from mcc_stats.reporting.wording import printable

WIDTH = 88
NARROWEST_COLUMN = 24


def _wrap(text: str, first: str = "", rest: str = "", width: int = WIDTH) -> list[str]:
    lines = textwrap.wrap(
        printable(text), width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )
    return lines or [first]


def _card(card: Card) -> list[str]:
    lines = _wrap(card.title)
    indent = max(len(label) for label, _ in card.facts) + 4
    for label, values in card.facts:
        for position, value in enumerate(values):
            lead = "" if position else f"  {label}:"
            lines += _wrap(value, lead.ljust(indent), " " * indent)
    return lines


def _grid(grid: Grid) -> list[str]:
    rows = [grid.header, *grid.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    # Only the last column of words gives way when the table is too wide.
    flexible = grid.text_columns - 1
    spare = WIDTH - sum(widths) - 2 * len(widths)
    widths[flexible] = min(widths[flexible], max(widths[flexible] + spare, NARROWEST_COLUMN))
    lines = []
    for row in rows:
        wrapped = [
            _wrap(text, rest=" ", width=max(width, 2))
            for text, width in zip(row, widths, strict=True)
        ]
        for parts in zip_longest(*wrapped, fillvalue=""):
            padded = [
                part.ljust(width) if at < grid.text_columns else part.rjust(width)
                for at, (part, width) in enumerate(zip(parts, widths, strict=True))
            ]
            lines.append(("  " + "  ".join(padded)).rstrip())
    return lines


def _block(block: Block) -> list[str]:
    if isinstance(block, Card):
        return [*_card(block), ""]
    return _grid(block) if isinstance(block, Grid) else _wrap(block)


def summarise(result: object) -> str:
    """Describe a result in a few lines of plain text."""
    sections = []
    for section in outline(result):
        lines = [section.title, "-" * len(section.title)]
        lines += [line for block in section.blocks for line in _block(block)]
        sections.append("\n".join(lines).rstrip())
    return "\n\n".join(sections)
