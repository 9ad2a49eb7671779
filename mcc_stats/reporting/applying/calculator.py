"""A typing tool as a workbook that works by plain formulas. Users' text is never in one."""

from __future__ import annotations

import datetime
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from mcc_stats._utils.excel import write_text
from mcc_stats.applying.tool import level_roles
from mcc_stats.reporting import wording
from mcc_stats.reporting.applying.lookups import UNRECOGNISED, Lookup, lookups_of
from mcc_stats.reporting.applying.questionnaire import (
    question_titles,
    typing_banner,
    typing_sections,
)
from mcc_stats.reporting.figures.palette import cluster_colour
from mcc_stats.reporting.sheets import (
    FAINT,
    HEADER,
    MOST_LETTERS,
    TITLE,
    WARNING,
    Sheet,
    cluster_style,
    new_workbook,
    write_diagnostics,
)

if TYPE_CHECKING:
    from mcc_stats.applying.tool import TypingTool

# The rows that are ready to paste into. The last one can be filled down for more.
ROWS = 500
_INPUT = {"bg_color": "#fffbe6", "border": 1, "border_color": "#d9d4b8", "align": "left"}
_ALERT = {"font_color": "#a3450a", "bold": True}
_WORKING = FAINT | {"text_wrap": False}
_HOW_TO_PASTE = (
    f"Many people: paste answers into the yellow cells, in the order of the headings. {ROWS} rows "
    "are ready; fill the last one down for more. A blank, or an answer that is not recognised, "
    "says nothing about a person. Nor does a code such as 999 beside a number; any other number "
    "far outside the fitted range is marked, and counts as the nearest range. Someone with no "
    "answers gets no segment; if the questions are all tick boxes, give an id to whoever ticked "
    "none."
)
_HOW_TO_PROGRAM = (
    "Coefficients: a segment's score is its intercept plus its coefficient for each answer given. "
    "The highest score wins, and a segment's probability is exp(score) over the sum of that for "
    "all segments. Spellings: the term of each way to write an answer, and the edges of the bins "
    "of numbers."
)


def _cell(row: int, column: int, *, fixed: bool = False) -> str:
    from xlsxwriter.utility import xl_rowcol_to_cell

    return xl_rowcol_to_cell(row, column, fixed, fixed)


def _column(sheet: str, column: int, start: int, stop: int) -> str:
    return f"{sheet}!{_cell(start, column, fixed=True)}:{_cell(stop - 1, column, fixed=True)}"


def _put(sheet: Sheet, row: int, column: int, value: Any, style: dict | None = None) -> None:
    """Write a value in its own type. Text that starts with = stays text."""
    shape = {"text_wrap": False} | (style or {})
    if isinstance(value, datetime.date) and value.year >= 1900 and not getattr(value, "tzinfo", 0):
        dated = sheet.format(shape | {"num_format": "yyyy-mm-dd"})
        sheet.sheet.write_datetime(row, column, value, dated)
    elif isinstance(value, int | float) and abs(value) < 1e15:
        sheet.sheet.write(row, column, value, sheet.format(shape))
    elif value is not None and value != "":
        write_text(sheet.sheet, row, column, str(value)[:MOST_LETTERS], sheet.format(shape))


def _formula(sheet: Sheet, row: int, column: int, text: str, style: Any) -> None:
    # With no stored result, every spreadsheet program calculates as it opens the file.
    sheet.sheet.write_formula(row, column, text, style, "")


def _mark(lookup: Lookup) -> str:
    """The separator of a multi-select question, as it stands between a formula's quotes."""
    return (lookup.coding.separator.strip() or lookup.coding.separator).replace('"', '""')


def _key(lookup: Lookup, cell: str) -> str:
    """The formula for a cell's text, tidied for comparison."""
    text = f'TRIM(SUBSTITUTE({cell}&"","\u00a0"," "))'
    if lookup.coding.separator:
        mark = _mark(lookup)
        text = f'"{mark}"&SUBSTITUTE(SUBSTITUTE({text}," {mark}","{mark}"),"{mark} ","{mark}")'
        text += f'&"{mark}"'
    return f"LOWER({text})" if lookup.ignores_case else text


@dataclass(frozen=True)
class _Reader:
    """Where a look-up lies in the sheet of spellings. `extra` has its bins, or its choices."""

    lookup: Lookup
    spellings: tuple[int, int]
    extra: tuple[int, int]
    offered: str

    def term(self, cell: str) -> str:
        """The formula for the term of the answer in `cell`."""
        lookup, key = self.lookup, _key(self.lookup, cell)
        otherwise = str(lookup.otherwise)
        if lookup.bins:
            terms, up_to, below = (_column("Spellings", at, *self.extra) for at in (2, 4, 5))
            passed = f"ISNUMBER({up_to})*({up_to}<{cell}*1)+ISNUMBER({below})*({below}<={cell}*1)"
            place = f"1+SUMPRODUCT({passed})"
            otherwise = f"IF(ISNUMBER({cell}*1),INDEX({terms},{place}),{otherwise})"
        elif lookup.coding.separator:
            (start, stop), rest = self.extra, key
            for row in range(stop - len(lookup.decoys), stop):
                rest = f'SUBSTITUTE({rest},Spellings!{_cell(row, 3, fixed=True)},"{_mark(lookup)}")'
            choices = _column("Spellings", 3, start, stop - len(lookup.decoys))
            listed = f"ISNUMBER(FIND({choices},{rest}))"
            otherwise = f"IF(SUMPRODUCT(1*{listed})>0,{lookup.ticked},{otherwise})"
        terms, keys = (_column("Spellings", at, *self.spellings) for at in (2, 3))
        # MATCH would read * and ? as wildcards, and fail on a long answer.
        found = f"SUMPRODUCT(MAX(EXACT({keys},{key})*{terms}))"
        if lookup.otherwise == UNRECOGNISED and not (lookup.bins or lookup.coding.separator):
            return f"MAX({found},{UNRECOGNISED})"
        return f"IF({found}>0,{found},{otherwise})"

    def is_far(self, cell: str) -> str:
        """The formula for whether `cell` holds a number far outside the fitted range."""
        if self.lookup.extent is None:
            return "FALSE"
        lowest, tiny, highest = (f"{each:.15G}" for each in self.lookup.extent.limits)
        number = f"{cell}*1"
        tests = f"{number}<{lowest},{number}>{highest},AND({number}>0,{number}<{tiny})"
        return f'IF(AND({cell}<>"",ISNUMBER({number})),OR({tests}),FALSE)'


def _write_spellings(sheet: Sheet, lookups: list[Lookup]) -> list[_Reader]:
    header = ["variable", "as typed", "term", "as compared", "up to", "below", "drop-down lists"]
    sheet.row(header, [HEADER] * len(header))
    sheet.sheet.freeze_panes(1, 0)
    readers, row, listed, faint = [], 1, 1, sheet.format(_WORKING)
    for lookup in lookups:
        coding, start = lookup.coding, row
        choices = [(choice, lookup.ticked) for choice in coding.choice]
        choices += [(decoy, lookup.otherwise) for decoy in lookup.decoys]
        for value, term in lookup.spellings + choices:
            for column, entry in enumerate([wording.name(coding.name), value, term]):
                _put(sheet, row, column, entry, {"align": "left"})
            _formula(sheet, row, 3, _key(lookup, _cell(row, 1)), faint)
            row += 1
        for term, *top in lookup.bins:
            for column, entry in enumerate([wording.name(coding.name), "(number)", term, "", *top]):
                _put(sheet, row, column, entry, {"align": "left"})
            row += 1
        for at, value in enumerate(lookup.offered, listed):
            _put(sheet, at, 6, value, {"align": "left"})
        middle = start + len(lookup.spellings)
        offered = _column("Spellings", 6, listed, listed + max(len(lookup.offered), 1))
        readers.append(_Reader(lookup, (start, middle), (middle, row), offered))
        listed += len(lookup.offered) + 1
    return readers


@dataclass(frozen=True)
class _Scorer:
    """The formulas that read the sheet of coefficients, which has `n_terms` below its header."""

    n_terms: int
    n_clusters: int

    def _total(self, column: int, terms: str) -> str:
        numbers, values = (_column("Coefficients", at, 1, self.n_terms + 1) for at in (0, column))
        return f"SUMPRODUCT(SUMIF({numbers},{terms},{values}))"

    def answered(self, terms: str) -> str:
        """How many of the `terms` show an answer."""
        return self._total(3, terms)

    def score(self, cluster: int, terms: str) -> str:
        """A cluster's score."""
        return f"Coefficients!{_cell(1, 4 + cluster, fixed=True)}+{self._total(4 + cluster, terms)}"

    def name(self, scores: str) -> str:
        """The name of the cluster with the highest score."""
        names = f"$E$1:{_cell(0, 3 + self.n_clusters, fixed=True)}"
        return f"INDEX(Coefficients!{names},1,{_best(scores)})"


def _best(scores: str) -> str:
    return f"MATCH(MAX({scores}),{scores},0)"


def _probability(score: str, scores: str) -> str:
    return f"1/SUMPRODUCT(EXP({scores}-{score}))"


def _write_coefficients(sheet: Sheet, tool: TypingTool) -> _Scorer:
    table, names = tool._table, list(tool.clustering.names)
    sheet.row(["term", "variable", "answer", "is an answer", *names], [HEADER] * (4 + len(names)))
    sheet.sheet.freeze_panes(1, 3)
    rows: list[list[Any]] = [
        ["", "(intercept)", 0, *tool.intercepts.tolist()],
        ["", "(not recognised)", 0, *[0] * len(names)],
    ]
    values = iter(tool.coefficients.to_numpy().tolist())
    for position, (variable, levels) in enumerate(zip(table.variables, table.levels, strict=True)):
        rows += [
            [wording.name(variable), level, int(shown), *next(values)]
            for level, shown in zip(levels, level_roles(table, position)[1], strict=True)
        ]
    for term, row in enumerate(rows):
        for column, value in enumerate([term, *row]):
            style = {"num_format": "0.000000"} if column > 3 else {"align": "left"}
            _put(sheet, term + 1, column, value, style)
    return _Scorer(len(rows), len(names))


def _input_style(lookup: Lookup) -> dict[str, Any]:
    """Format a cell for words as text, or a spreadsheet takes 1-2 for a date and 01 for 1."""
    is_text = not lookup.bins and any(isinstance(each, str) for each in lookup.offered)
    return _INPUT | {"num_format": "@"} if is_text else _INPUT


def _only_boxes(readers: list[_Reader]) -> bool:
    return all(reader.lookup.coding.unticked for reader in readers)


def _write_one(sheet: Sheet, tool: TypingTool, readers: list[_Reader], scorer: _Scorer) -> None:
    banner, titles, names = typing_banner(tool), question_titles(tool), tool.clustering.names
    sheet.heading("Which segment is this person in?", TITLE)
    sheet.line(
        f"Pick their answers in the yellow cells; leave out any that you lack. {banner.lead}"
    )
    for finding, meaning in banner.cautions:
        sheet.line(f"Beware: {finding} {meaning}", WARNING)
    sheet.at += 1
    sheet.row(["Question", "Answer", ""], [HEADER] * 3)
    first, working = sheet.at, sheet.format(_WORKING)
    # The working stands in hidden columns: each variable's term, and each cluster's score.
    sheet.sheet.set_column(3, 4, None, None, {"hidden": True})
    place = first
    for question in tool.questions:
        own = [reader for reader in readers if reader.lookup.coding.column == question]
        lookup, row = own[0].lookup, sheet.at
        hint = " (pick a range, or type a number)" if lookup.bins else ""
        if lookup.hint:
            hint = f" (pick a label [code], or type the {lookup.hint})"
        if lookup.coding.separator:
            hint = f" (pick one, or type several with {lookup.coding.separator} between them)"
        widest = max((wording.name(each) for each in lookup.offered), key=len, default="")
        # The longest answer is there only to give the row its height.
        sheet.row([titles[question] + hint, widest], [{}, {}])
        sheet.sheet.write_blank(row, 1, None, sheet.format(_input_style(lookup)))
        rule = {"validate": "list", "source": "=" + own[0].offered, "show_error": False}
        sheet.sheet.data_validation(row, 1, row, 1, rule)
        far = f'IF({own[0].is_far(_cell(row, 1))},"far outside the fitted range","")'
        remark = f'IF({_cell(place, 3)}={UNRECOGNISED},"not recognised",{far})'
        _formula(sheet, row, 2, remark, sheet.format(_ALERT))
        for reader in own:
            _formula(sheet, place, 3, reader.term(_cell(row, 1)), working)
            place += 1

    terms, top = f"{_cell(first, 3)}:{_cell(place - 1, 3)}", sheet.at + 3
    scores = f"{_cell(top + 1, 4, fixed=True)}:{_cell(top + len(names), 4, fixed=True)}"
    is_placed = "TRUE" if _only_boxes(readers) else f"{scorer.answered(terms)}>0"
    sheet.at += 1
    sheet.row(["Segment"], [TITLE])
    result = f'IF({is_placed},{scorer.name(scores)},"(no answers yet)")'
    sheet.sheet.merge_range(top - 2, 1, top - 2, 2, "", sheet.format(TITLE))
    _formula(sheet, top - 2, 1, result, sheet.format(TITLE))
    sheet.at += 1
    sheet.row(["Each segment", "Probability", ""], [HEADER] * 3)
    for cluster, name in enumerate(names):
        row = sheet.at
        sheet.row([name], [cluster_style(cluster)])
        _formula(sheet, row, 4, scorer.score(cluster, terms), working)
        chance = f'IF({is_placed},{_probability(_cell(row, 4), scores)},"")'
        _formula(sheet, row, 1, chance, sheet.format({"num_format": "0%", "align": "right"}))
        bar: dict[str, Any] = {"type": "data_bar", "bar_color": cluster_colour(cluster)}
        bar |= {"min_type": "num", "min_value": 0, "max_type": "num", "max_value": 1.2}
        sheet.sheet.conditional_format(row, 1, row, 1, bar)
    sheet.heading(_HOW_TO_PASTE, FAINT)
    sheet.line(_HOW_TO_PROGRAM, FAINT)


def _write_many(sheet: Sheet, tool: TypingTool, readers: list[_Reader], scorer: _Scorer) -> None:
    names, size = tool.clustering.names, len(tool.questions)
    given, answered = size + 1, size + 5 + len(names)
    starts = answered + 1, answered + 1 + len(readers)
    stop = starts[1] + len(names)
    header = ["id", *map(str, tool.questions), "cluster", "segment", "not recognised"]
    header += [f"probability: {name}" for name in names] + ["far outside the range", "answers"]
    header += [f"term: {reader.lookup.coding.name}" for reader in readers]
    header += [f"score: {name}" for name in names]
    styles = [HEADER] * (size + 4) + [HEADER | cluster_style(at) for at in range(len(names))]
    sheet.row(header, [*styles, HEADER] + [HEADER | FAINT] * (stop - answered))
    sheet.sheet.freeze_panes(1, 1)
    lookups = {reader.lookup.coding.column: reader.lookup for reader in readers}
    inputs = [_INPUT | {"num_format": "@"}, *(_input_style(lookups[q]) for q in tool.questions)]
    for column, style in enumerate(inputs):
        sheet.sheet.set_column(column, column, 16, sheet.format(style | {"text_wrap": False}))
    sheet.sheet.set_column(given, stop - 1, 15)

    # Each formula is made once, with a mark for the number of its row.
    def cell(column: int) -> str:
        return _cell(0, column)[:-1] + "\0"

    terms, scores = (
        f"{cell(starts[0])}:{cell(starts[1] - 1)}",
        f"{cell(starts[1])}:{cell(stop - 1)}",
    )
    is_empty = f"COUNTA({cell(0)}:{cell(size)})=0"
    count = str(size) if _only_boxes(readers) else scorer.answered(terms)

    def placed(formula: str) -> str:
        return f'IF({cell(answered)}>0,{formula},"")'

    def filled(formula: str) -> str:
        return f'IF({is_empty},"",{formula})'

    asked = {each: 1 + tool.questions.index(each) for each in lookups}
    numbers = [(each, asked[each.lookup.coding.column]) for each in readers if each.lookup.extent]
    far = "+".join(f"1*{each.is_far(cell(column))}" for each, column in numbers) or "0"
    for each, column in numbers:
        rule = {"type": "formula", "criteria": "=" + each.is_far(_cell(1, column))}
        marked = sheet.format(_ALERT | {"bg_color": "#fde3cf"})
        sheet.sheet.conditional_format(1, column, ROWS, column, rule | {"format": marked})
    plain, share = (
        sheet.format({"text_wrap": False} | each) for each in ({}, {"num_format": "0%"})
    )
    working = sheet.format(_WORKING)
    formulas = [
        (filled(f"IF({cell(answered)}>0,{_best(scores)}-1,-1)"), plain),
        (placed(scorer.name(scores)), plain),
        (filled(f"COUNTIF({terms},{UNRECOGNISED})"), plain),
        *((placed(_probability(cell(at), scores)), share) for at in range(starts[1], stop)),
        (filled(far), plain),
        (f"IF({is_empty},0,{count})", sheet.format(_WORKING | {"num_format": "0;;"})),
        *((filled(each.term(cell(asked[each.lookup.coding.column]))), working) for each in readers),
        *((placed(scorer.score(cluster, terms)), working) for cluster in range(len(names))),
    ]
    for row in range(1, ROWS + 1):
        for column, (formula, style) in enumerate(formulas, given):
            _formula(sheet, row, column, formula.replace("\0", str(row + 1)), style)


def write_calculator(tool: TypingTool, path: str | os.PathLike[str]) -> None:
    """Write the sheets for one person and for many, the accuracy, and the tables behind them."""
    count = tool.clustering.n_clusters
    with new_workbook(path) as book:
        one, many = Sheet(book, "One person", [62, 36, 28]), Sheet(book, "Many people", [16])
        accuracy = Sheet(book, "Accuracy", [24, 44, *[14] * max(count, 3)])
        scorer = _write_coefficients(
            Sheet(book, "Coefficients", [7, 30, 30, *[13] * (count + 1)]), tool
        )
        spellings = Sheet(book, "Spellings", [30, 30, 7, 30, 12, 3, 30])
        readers = _write_spellings(spellings, lookups_of(tool._table))
        _write_one(one, tool, readers, scorer)
        _write_many(many, tool, readers, scorer)
        accuracy.banner(typing_banner(tool))
        accuracy.sections(typing_sections(tool))
        write_diagnostics(book, tool.diagnostics)
