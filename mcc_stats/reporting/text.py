"""Summaries as plain text, for a terminal."""

import textwrap
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

from mcc_stats._utils.diagnostic import grouped
from mcc_stats.analysis import Analysis
from mcc_stats.reporting.blocks import (
    Block,
    Card,
    Drawing,
    Grid,
    Portrait,
    Portraits,
    Section,
    Trait,
)
from mcc_stats.reporting.comparisons import solutions_section
from mcc_stats.reporting.evidence import diagnostics_sections
from mcc_stats.reporting.outline import main_findings, outline, top_of
from mcc_stats.reporting.wording import counted, printable

WIDTH = 88
NARROWEST_COLUMN = 12
# About two screens.
MOST_LINES, MOST_NOTES = 120, 6
_SHORTENED = (
    "This summary is shortened. All the evidence and every note are in the page, which "
    "-o report.html or to_html writes."
)


def _wrap(text: str, first: str = "", rest: str = "", width: int = WIDTH) -> list[str]:
    lines = textwrap.wrap(
        printable(text), width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
    )
    return lines or [first]


def _facts(title: str, facts: list[tuple[str, str]]) -> list[str]:
    """A title over labelled facts, of which only the first with each label shows it."""
    lines, previous = _wrap(title), None
    indent = max((len(label) for label, _ in facts), default=0) + 4
    for label, value in facts:
        lead = f"  {label}:" if label != previous else ""
        lines += _wrap(value, lead.ljust(indent), " " * (indent + 1))
        previous = label
    return [*lines, ""]


def _trait(trait: Trait, where: str = "elsewhere") -> str:
    return f"{trait.question} = {trait.answer}: {trait.inside} here, {trait.outside} {where}"


def _portrait(portrait: Portrait) -> list[str]:
    grade = f", {portrait.grade}" if portrait.grade else ""
    facts = [("In short", answer) for answer in portrait.description]
    facts += [("Typical", _trait(trait)) for trait in portrait.answers]
    facts += [("Vs nearest", _trait(trait, f"in {portrait.nearest}")) for trait in portrait.apart]
    facts += [("Who", _trait(trait)) for trait in portrait.profile]
    title = f"{portrait.name}: {portrait.share} ({portrait.size}){grade}"
    return _facts(title, facts + portrait.facts)


def _grid(grid: Grid) -> list[str]:
    rows = [grid.header, *grid.rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    # A table that is too wide wraps its words, the widest column first, and then its headings.
    least = [
        NARROWEST_COLUMN if at < grid.text_columns else max(map(len, [*head.split(), *cells]))
        for at, (head, *cells) in enumerate(zip(*rows, strict=True))
    ]
    while sum(widths) + 2 * len(widths) > WIDTH:
        spare = [at for at, width in enumerate(widths) if width > least[at]]
        if not spare:
            break
        widths[max(spare, key=widths.__getitem__)] -= 1
    lines = []
    for row in rows:
        wrapped = [
            _wrap(text, rest=" " * (at < grid.text_columns), width=max(width, 2))
            for at, (text, width) in enumerate(zip(row, widths, strict=True))
        ]
        for parts in zip_longest(*wrapped, fillvalue=""):
            padded = [
                part.ljust(width) if at < grid.text_columns else part.rjust(width)
                for at, (part, width) in enumerate(zip(parts, widths, strict=True))
            ]
            lines.append(("  " + "  ".join(padded)).rstrip())
    return lines


def _block(block: Block) -> list[str]:
    match block:
        case Card():
            return _facts(block.title, block.facts)
        case Portraits():
            return [line for portrait in block.clusters for line in _portrait(portrait)]
        case Grid():
            return _grid(block)
        case Drawing():
            return []
    return _wrap(block)


def _banner(result: object) -> list[Section]:
    if (banner := top_of(result)) is None:
        return []
    cautions = [f"Beware: {finding} {meaning}" for finding, meaning in banner.cautions]
    blocks = filter(None, [banner.lead, *cautions, banner.more_cautions, f"Data: {banner.data}"])
    verdict = f" (verdict: {result.verdict})" if isinstance(result, Analysis) else ""
    return [Section(banner.headline + verdict, list(blocks))]


def summarise(result: object) -> str:
    """Describe a result in plain text."""
    text = lay_out(_banner(result) + outline(result, with_map=False))
    for sections in _shorter(result) if isinstance(result, Analysis) else ():
        if text.count("\n") < MOST_LINES:
            break
        text = "\n".join([lay_out(_banner(result) + sections), "", *_wrap(_SHORTENED)])
    return text


def _shorter(analysis: Analysis) -> Iterator[list[Section]]:
    """Yield ever shorter summaries. The warnings stay whole in all of them."""
    findings, notes = main_findings(analysis, with_map=False), grouped(analysis.diagnostics)
    solutions = solutions_section(analysis, with_flows=False)
    yield findings + solutions + diagnostics_sections(notes)
    warnings = diagnostics_sections(note for note in notes if note.severity == "warning")
    lines: list[Block] = [f"- {note.finding}" for note in notes if note.severity != "warning"]
    if len(lines) > MOST_NOTES:
        lines[MOST_NOTES:] = [f"Not shown: {counted(len(lines) - MOST_NOTES, 'more note')}."]
    rest = warnings + [Section("Notes", lines)] * bool(lines)
    for most in (3, 2):
        findings = [replace(s, blocks=[_briefly(b, most) for b in s.blocks]) for s in findings]
        yield findings + rest
    yield findings[:1] + rest
    yield [replace(s, blocks=[_briefly(b, 0) for b in s.blocks]) for s in findings[:1]] + rest


def _briefly(block: Block, most: int) -> Block:
    """Keep each cluster's description, its `most` typical answers and its profile."""
    if not isinstance(block, Portraits):
        return block
    return Portraits(
        [replace(p, answers=p.answers[:most], apart=[], facts=[]) for p in block.clusters]
    )


def lay_out(sections: list[Section]) -> str:
    """Write sections in plain text."""
    parts = []
    for section in sections:
        title = _wrap(section.title)
        body = [line for block in section.blocks for line in _block(block)]
        parts.append("\n".join([*title, "-" * max(map(len, title)), *body]).rstrip())
    return "\n\n".join(parts)
