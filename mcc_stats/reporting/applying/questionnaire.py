"""A typing tool in everyday words: its questions, how often it is right, and where it errs."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

from mcc_stats.reporting import wording
from mcc_stats.reporting.banner import Banner, cautions_of, is_weighted
from mcc_stats.reporting.blocks import Aside, Block, Drawing, Figure, Grid, Section
from mcc_stats.reporting.names import Names
from mcc_stats.reporting.wording import counted, percent

if TYPE_CHECKING:
    from mcc_stats.applying.tool import TypingTool

# A mix-up is put in words from this share of a cluster.
NAMED_CONFUSION = 0.1


def question_titles(tool: TypingTool) -> dict[Hashable, str]:
    """Each column that could be asked, by its label and its name in the data."""
    table = tool.clustering.table
    names, titles = Names(table), {}
    for coding in table.codebook.codings:
        code = names.code(coding.name)
        title = names.full[coding.name] + (f" ({code})" if code else "")
        titles[coding.column] = wording.name(coding.column) if coding.separator else title
    return titles


def typing_banner(tool: TypingTool) -> Banner:
    """The top of a typing tool's page."""
    fit, size = tool.clustering, len(tool.questions)
    accuracy, every = tool.accuracy.loc[size, "accuracy"], len(fit.table.source_columns)
    weakest = tool.clusters["found"].idxmin()
    return Banner(
        f"{counted(size, 'question finds', 'questions find')} the segment of "
        f"{percent(accuracy)} of people",
        f"For {percent(accuracy)} of people whom it had not seen, this tool gave the same segment "
        f"as the full analysis of {counted(every, 'question')}. Guessing the largest segment "
        f"would be right for {percent(tool.clusters['share'].max())}.",
        *cautions_of(tool.diagnostics),
        [
            (f"{size} of {every}", "questions"),
            (percent(accuracy), "get the same segment"),
            (percent(tool.clusters.loc[weakest, "found"]), "in the hardest segment"),
        ],
        f"{wording.people(round(fit.table.total))}, cross-validated"
        + (" and weighted." if is_weighted(fit.table) else "."),
    )


def _questions(tool: TypingTool) -> Section:
    titles, size = question_titles(tool), len(tool.questions)
    rows = [
        [str(count), titles[question], Figure(accuracy)]
        for count, question, accuracy in tool.accuracy.itertuples()
    ]
    blocks: list[Block] = [
        Grid(["Number", "Ask this", "Accuracy so far"], rows[:size], text_columns=2, bars=2)
    ]
    if rows[size:]:
        blocks += [
            "A longer questionnaire would go on with these:",
            Grid(["Number", "Not asked", "Accuracy then"], rows[size:], text_columns=2, bars=2),
        ]
    method = Aside(
        "Each accuracy is measured on people who took no part in choosing the questions or their "
        "weights. It shows agreement with the full analysis, not that the segments are real."
    )
    curve = Drawing("accuracy_curve", tool, "The accuracy for each number of questions.")
    return Section("The questions", [curve, *blocks, method], "Questions")


def _segments(tool: TypingTool) -> Section:
    header = ["Segment", "Share", "Share by the tool", "Right when given", "Found"]
    columns = tool.clusters[["share", "typed_share", "right", "found"]].to_numpy()
    rows = [
        [name, *map(Figure, row)] for name, row in zip(tool.clustering.names, columns, strict=True)
    ]
    key = Aside(
        "Found: of a segment's people, those whom the tool puts in it. Right when given: of those "
        "whom the tool puts in a segment, those who belong there. To measure the segments' sizes "
        "in a new sample, use tracking, which allows for these errors."
    )
    return Section("Each segment", [Grid(header, rows, bars=4), key], "Segments")


def _confusion(tool: TypingTool) -> Section:
    names, shares = tool.clustering.names, tool.confusion
    wrong = shares.drop(columns=-1).stack()
    wrong = wrong[[source != target for source, target in wrong.index]].nlargest(3)
    mixups = [
        f"{percent(share)} of {names[source]} are taken for {names[target]}"
        for (source, target), share in wrong[wrong >= NAMED_CONFUSION].items()
    ]
    lead = (
        f"The largest mix-ups: {'; '.join(mixups)}."
        if mixups
        else f"No segment loses as many as {percent(NAMED_CONFUSION)} of its people to another."
    )
    header = ["Belongs to", *(f"Put in {name}" for name in names), "No answers"]
    rows = [[name, *map(Figure, row)] for name, row in zip(names, shares.to_numpy(), strict=True)]
    shown = slice(None) if shares[-1].any() else slice(-1)
    grid = Grid(header[shown], [row[shown] for row in rows], shaded=True)
    return Section("Who is confused with whom", [lead, grid], "Mix-ups")


def typing_sections(tool: TypingTool) -> list[Section]:
    """The findings of a typing tool."""
    return [_questions(tool), _segments(tool), _confusion(tool)]
