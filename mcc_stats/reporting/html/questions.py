"""The figures and bars of the table of questions, as markup.

They are most of a page, and a template takes several times as long over them. Only numbers and
colours pass through here; users' text stays in the template, which escapes it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from markupsafe import Markup

from mcc_stats.reporting.figures import geometry
from mcc_stats.reporting.figures.palette import scale_colours
from mcc_stats.reporting.wording import percent
from mcc_stats.uncertainty.contrasts import SMALL_BASE

if TYPE_CHECKING:
    from mcc_stats.uncertainty.contrasts import Question

# By mark: none, above and below.
_CLASSES, _SIGNS = ("", "mcc-above", "mcc-below"), ("", "\u25b2", "\u25bc")
_ESCAPED = {"<1%": "&lt;1%", ">99%": "&gt;99%"}


class Drawn(NamedTuple):
    """For each level its `swatch` and its `cells`, and on a scale each column's `bars`."""

    swatches: list[Markup]
    cells: list[Markup]
    bars: list[Markup]


def draw_question(question: Question, columns: list[int]) -> Drawn:
    """Draw a question's `columns`: with diverging bars if it is a scale, and else with dots."""
    is_scale, answered = geometry.is_scale(question), question.answered.tolist()
    few = [" mcc-few" * (base < SMALL_BASE) for base in answered]
    rows = []
    for shares, marks in zip(question.shares.T.tolist(), question.marks.T.tolist(), strict=True):
        row = ""
        for column in columns:
            mark = marks[column] if column >= 0 else 0
            text = percent(shares[column])
            style = f' class="{_CLASSES[mark]}{few[column]}"' if mark or few[column] else ""
            row += f"<td{style}>{_SIGNS[mark]}{_ESCAPED.get(text, text)}</td>"
        rows.append(Markup(row if is_scale else row + _dots(shares, answered, columns)))
    swatches = [Markup()] * len(rows)
    if not is_scale:
        return Drawn(swatches, rows, [])
    colours = scale_colours(len(question.steps))
    for step, colour in zip(question.steps, colours, strict=True):
        swatches[step] = Markup(f'<i class="mcc-swatch" style="background:{colour}"></i>')
    lefts, widths = (50 * part[columns] for part in geometry.diverging(question))
    bars = [
        f'<i style="width:{start}%"></i>'
        + "".join(
            f'<i style="width:{width}%;background:{colour}"></i>'
            for width, colour in zip(parts, colours, strict=True)
        )
        for start, parts in zip(
            (50 + lefts[:, 0]).round(1).tolist(), widths.round(1).tolist(), strict=True
        )
    ]
    return Drawn(swatches, rows, list(map(Markup, bars)))


def _dots(shares: list[float], answered: list[float], columns: list[int]) -> str:
    dots = "".join(
        f'<i class="mcc-{"c" + str(column) if column >= 0 else "mean"}" '
        f'style="left:{100 * shares[column]:.0f}%"></i>'
        for column in reversed(columns)
        if answered[column]
    )
    return f'<td class="mcc-track"><div>{dots}</div></td>'
