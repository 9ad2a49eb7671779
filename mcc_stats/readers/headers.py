"""Tell titles, headers and rows of question text from the rows of people.

The evidence is that a person's answers recur further down their columns, and a heading does not.
"""

import math
import re
from collections import Counter
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from itertools import takewhile, zip_longest
from typing import Any

import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.readers.metadata import ColumnMetadata
from mcc_stats.table.coding import TICKS
from mcc_stats.table.values import TOTALS, clean, plain_number, quote_some

Row = Sequence[Any]
MOST_TITLE_ROWS = 30
SAMPLE_ROWS = 2_000
# A person's answers nearly always recur within this many rows, which spares reading a whole sample.
GLANCE_ROWS = 20
# Nobody gives an answer of their own to this many closed questions, and a shared one to none.
MANY_STRANGERS = 6
# In fewer rows than this, one person's numbers may equal the sums of the others'.
LEAST_SUMMED = 10
_MEANS = ("mean", "average", "avg", "mittelwert", "moyenne", "promedio", "média", "平均", "平均值")
_AMOUNT = re.compile(r"[\W\d]*\d ?[%€]?")
_STAND_IN = re.compile(r"Unnamed: \d+|_duplicated_\d+|__UNNAMED__\d+")
_IMPORT_ID = re.compile(r"""\{\s*["']ImportId["']""")
_TYPED_IN = re.compile(r"(?i)open-ended response|other \(please specify\):?")
_SUBHEADINGS = {"response", "open-ended response"}


def texts(row: Row) -> list[str]:
    """Return the fields of a row as trimmed text."""
    return [str(field).strip() for field in row]


def filled(row: Row) -> list[str]:
    """Return the fields of a row that are not blank."""
    return [text for text in texts(row) if text]


class Body:
    """How often each value occurs in each column of a sample of rows."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.n_rows = len(rows)
        self.columns: list[Counter[str]] = []
        for column in zip_longest(*rows, fillvalue=""):
            tally: Counter[str] = Counter()
            for value, times in Counter(column).items():
                if text := str(value).strip().casefold():
                    tally[text] += times
            self.columns.append(tally)

    def without(self, row: Row) -> "Body":
        """Return the sample less one of its rows."""
        rest = copy(self)
        pairs = zip_longest(self.columns, texts(row)[: len(self.columns)], fillvalue="")
        rest.columns = [Counter(tally) - Counter([text.casefold()]) for tally, text in pairs]
        return rest

    def votes(self, row: Row, *, own: int) -> list[bool]:
        """For each column that can tell, whether the field of `row` looks like its values.

        `own` is 1 if the row is itself in the sample, and otherwise 0.
        """
        votes = []
        for text, tally in zip(texts(row), self.columns, strict=False):
            key = text.casefold()
            others = [(value, times) for value, times in tally.items() if value != key]
            if not text or not (others or tally[key] > own):
                continue
            once = sum(times == 1 for _, times in others)
            numeric = bool(others) and all(_is_number(value) for value, _ in others[:50])
            if tally[key] > own:
                votes.append(True)
            elif numeric and (once or not _is_number(text)):
                votes.append(_is_number(text))
            elif 2 * once < sum(times for _, times in others):
                votes.append(False)
        return votes


def _is_number(text: str) -> bool:
    return plain_number(text) is not None


def is_total(row: Row, body: Body) -> bool:
    """Say whether a row holds sums or means of its columns, and at most a label of its own."""
    cells = [
        (text.casefold(), tally) for text, tally in zip(texts(row), body.columns, strict=False)
    ]
    cells = [(text, tally) for text, tally in cells if text]
    numbers = [(text, tally) for text, tally in cells if _AMOUNT.fullmatch(text)]
    labels = [text for text, _ in cells if not _AMOUNT.fullmatch(text)]
    if len(labels) > 1 or any(sum(tally[text] for tally in body.columns) > 1 for text in labels):
        return False
    if labels and labels[0].rstrip(" :") in (*TOTALS[1:], *_MEANS):
        has_blanks = len(cells) < sum(map(bool, body.columns))
        return has_blanks or sum(tally[text] <= 1 for text, tally in numbers) >= 2
    if body.n_rows < LEAST_SUMMED or len({text for text, _ in numbers}) < 2:
        return False
    return all(_is_sum(text, tally, body) for text, tally in numbers)


def _is_sum(text: str, tally: Counter[str], body: Body) -> bool:
    """Say whether a number is the sum of its column. It exceeds that of a mere sample."""
    rest = sum((plain_number(value) or 0) * n for value, n in tally.items() if value != text)
    number, is_sample = plain_number(text) or 0, body.n_rows >= SAMPLE_ROWS / 2
    return tally[text] <= 1 and (math.isclose(number, rest) or (is_sample and number > rest > 0))


def _is_units(row: Row, body: Body) -> bool:
    """Say whether a row is blank but for words at the top of columns of numbers."""
    cells = [(text, tally) for text, tally in zip(texts(row), body.columns, strict=False) if tally]
    return not all(text for text, _ in cells) and all(
        tally[text.casefold()] == 1 and sum(not _is_number(v) for v in tally) <= 2 < len(tally) - 1
        for text, tally in cells
        if text
    )


def count_title_rows(rows: Sequence[Row], gaps: Sequence[bool], body: Body) -> int:
    """Count the rows above the table. `gaps` marks each row that an empty row follows."""
    sizes = [len(filled(row)) for row in rows[: MOST_TITLE_ROWS + 20]]
    width = max(sizes)
    if width < 2 or 2 * sum(len(row) > 1 for row in rows) < len(rows) - (len(rows) < 10) * 2:
        return 0
    found = 0
    for at, row in enumerate(rows[: min(MOST_TITLE_ROWS, len(rows) - 2)]):
        first = filled(row)[0]
        marked = first.startswith("#") and sizes[at] != sizes[at + 1]
        apart = any(gaps[at : at + 3]) or first.endswith(":") or len(row) < len(rows[at + 1])
        small = sizes[at] == 1 or 2 * sizes[at] <= width or (sizes[at] < width and apart)
        if not (small or marked) or any(body.votes(row, own=1)):
            break
        below = filled(rows[at + 1])
        votes = body.votes(rows[at + 1], own=1)
        heading = len(set(below)) == len(below) > sizes[at] and votes and not any(votes)
        # A header may lack names, so a row of several fields is a title only above a better one.
        if (sizes[at] == 1 and found == at) or (
            heading and _count_marked_rows(rows[at + 1 :]) == 0
        ):
            found = at + 1
    return found


def judge_header(first: Row, body: Body, *, repeated: bool) -> tuple[bool, bool]:
    """Say whether the first row of the sample is a header, and whether that is in doubt."""
    names = filled(first)
    pairs = list(zip(texts(first), body.columns, strict=False))
    # Where tick boxes have their names as their one value, a header ticks all, and cannot tell.
    if all(text and text.casefold() not in TICKS for text, tally in pairs if len(tally) == 1):
        first = [text if len(tally) > 1 else "" for text, tally in pairs]
    votes = body.votes(first, own=1)
    share = sum(votes) / len(votes) if votes else 0
    if repeated or not share:
        return True, False
    numeric = all(map(_is_number, names))
    if len(set(names)) < len(names) and (share >= 0.5 or numeric):
        return False, False
    if _in_sequence(names):
        return True, numeric and share >= 0.5
    header = share < 0.75
    return header, header and (share >= 0.5 or numeric)


def _in_sequence(names: list[str]) -> bool:
    """Say whether names run 0, 1, 2 or v1, v2 or A, B, C, as names and levels both may."""
    stem = names[0][:-1]
    if names[0][-1] in "01":
        return names == [f"{stem}{int(names[0][-1]) + at}" for at in range(len(names))]
    alphabet = "abcdefghijklmnopqrstuvwxyz" if names[0] in "aA" else "xyzw"
    return [name.lower() for name in names] == list(alphabet[: len(names)])


def names_the_items(names: Row, row: Row, body: Body) -> bool:
    """Say whether `row` names the columns under headings that span several, as SurveyMonkey's does.

    The `body` holds both rows. A tick box's name is also its one value, so it may recur.
    """
    cells = list(zip(texts(names), texts(row), body.columns, strict=False))
    start = next((at for at, (name, _, _) in enumerate(cells) if name), len(cells))
    spanned = [text for name, text, tally in cells[start:] if not name and tally]
    if not spanned or not all(spanned):
        return False
    evidence = False
    for name, text, tally in cells:
        others = tally - Counter([name.casefold(), text.casefold()])
        if text and others[text.casefold()] and len(others) > 1:
            return False
        if text and not others[text.casefold()]:
            evidence |= text.casefold() in _SUBHEADINGS or (
                len(others) < others.total() / 2 and not _is_number(text)
            )
        elif not text:
            # Every person has an identifier.
            evidence |= len(others) >= body.n_rows - 2 > 2
    return evidence


def complete_names(names: list[str], below: list[str]) -> list[str]:
    """Name each of the columns under a heading that spans several by the row below it."""
    parts = [*below, *[""] * (len(names) + 1)]
    completed, heading = [], ""
    for at, name in enumerate(names):
        heading, part = name or heading, parts[at]
        spans = at + 1 < len(names) and not names[at + 1] and parts[at + 1]
        if name and (not spans or part.casefold() in (*_SUBHEADINGS, "")):
            completed.append(name)
        else:
            completed.append(f"{heading}: {part}" if heading and part else part)
    return completed


def describe_columns(
    names: list[str], below: list[str], completed: list[str]
) -> list[ColumnMetadata]:
    """Return each column's question text, and the name that the top row alone gives it."""
    described = []
    for at, (name, whole) in enumerate(zip(names, completed, strict=True)):
        text = " ".join(below[at].split()) if at < len(below) else ""
        about = ColumnMetadata(is_open_ended=_TYPED_IN.fullmatch(text) is not None)
        if whole != name:
            about = replace(about, aliases=(name or f"Unnamed: {at}",))
        elif text.casefold() not in (*_SUBHEADINGS, name.casefold()) and not _IMPORT_ID.match(text):
            # Under a name that is itself the question stands an item, or a unit.
            adds = text and (" " in name or " " not in text)
            about = replace(about, label=f"{name}: {text}" if adds else text)
        described.append(about)
    return described


def _count_import_rows(rows: Sequence[Row]) -> int:
    """Count the rows down to that of Qualtrics' import ids, if there is one."""
    marked = (at for at, row in enumerate(rows[:3], 1) if any(map(_IMPORT_ID.match, texts(row))))
    return next(marked, 0)


def _has_subheadings(row: Row) -> bool:
    return not _SUBHEADINGS.isdisjoint(map(str.casefold, filled(row)))


def _count_marked_rows(rows: Sequence[Row]) -> int:
    """Count the leading rows that hold the wording of a survey tool's header."""
    return _count_import_rows(rows) or len(list(takewhile(_has_subheadings, rows[:3])))


def count_extra_rows(names: Row, rows: Sequence[Row], body: Body) -> int:
    """Count the leading `rows` that hold question text, units or import ids.

    The `body` holds them and the row of `names`, which a question's text may repeat.
    """
    if marked := _count_import_rows(rows):
        return marked
    body = body.without(names)
    tidy = sum(
        sum(times == 1 for times in tally.values()) <= 3 and len(tally) < body.n_rows / 3
        for tally in body.columns
        if tally
    )
    for at, row in enumerate(rows[:3]):
        words, votes = filled(row), body.votes(row, own=1)
        varied = len(set(words)) == len(words)
        wordy = 2 * sum(len(text.split()) > 2 for text in words) >= len(words)
        is_rule = set("".join(words)) == {"-"}
        is_odd = not any(map(_is_number, words)) and (
            is_rule or _is_units(row, body) or (varied and len(votes) >= 2 and tidy >= 3 - wordy)
        )
        is_stranger = not any(votes) and (is_odd or _has_subheadings(row))
        if not (is_stranger or _describes(names, row, votes, fewest_questions=1)):
            return at
    return max(0, min(3, len(rows) - 1))


def _describes(names: Row, row: Row, votes: list[bool], *, fewest_questions: int) -> bool:
    """Say whether a row plainly describes its columns: it asks, or spells out their names."""
    words = filled(row)
    if not votes or _is_familiar(votes):
        return False
    echoes = sum(
        _letters(name) == _letters(text) != "" for name, text in zip(names, row, strict=False)
    )
    questions = sum(map(_is_question, words))
    if echoes >= 2 or questions >= MANY_STRANGERS:
        return True
    return not (any(votes) or any(map(_is_number, words))) and (
        questions >= max(fewest_questions, len(votes) / 2)
        or (len(votes) >= MANY_STRANGERS and 2 * len(set(words)) > len(words))
    )


def _is_familiar(votes: list[bool]) -> bool:
    """Say whether more fields are like their columns than a few added columns would explain."""
    return 4 * sum(votes) > len(votes)


def _letters(text: Any) -> str:
    return "".join(filter(str.isalpha, str(text).casefold()))


def _is_question(text: str) -> bool:
    return "?" in text and len(text) > 3


def count_extra_frame_rows(frame: pd.DataFrame) -> int:
    """Count the header rows that another reader left at the top of a frame.

    Most frames have none, so only plain evidence counts.
    """
    if len(frame) < 3 or not any(dtype.kind in "OU" for dtype in frame.dtypes):
        return 0
    top = [frame_row(frame, at) for at in range(2)]
    if marked := _count_import_rows(top):
        return marked
    if _frame_names_items(frame, top[0]):
        return 1
    if _is_familiar(Body(_sample_of(frame.iloc[:GLANCE_ROWS])).votes(top[0], own=1)):
        return 0
    votes = Body(_sample_of(frame)).votes(top[0], own=1)
    return int(_describes(frame_names(frame), top[0], votes, fewest_questions=2))


def frame_row(frame: pd.DataFrame, at: int) -> list[str]:
    """Return a row of a frame as text."""
    return ["" if (value := clean(cell)) is None else str(value) for cell in frame.iloc[at]]


def frame_names(frame: pd.DataFrame) -> list[str]:
    """Return a frame's header as its file had it, without the names that stand in for blanks."""
    return ["" if _STAND_IN.fullmatch(str(name)) else str(name) for name in frame.columns]


def _frame_names_items(frame: pd.DataFrame, first: list[str]) -> bool:
    names = frame_names(frame)
    headed = [at for at, text in enumerate(first) if text.casefold() in _SUBHEADINGS]
    if headed and all((frame.iloc[:, at] == frame.iloc[0, at]).sum() == 1 for at in headed):
        return True
    if all(names[1:]):
        return False
    return names_the_items(names, first, Body([names, *_sample_of(frame)]))


def _sample_of(frame: pd.DataFrame) -> list[list[Any]]:
    rows = frame.iloc[:SAMPLE_ROWS].to_numpy(object).tolist()
    return [["" if (value := clean(cell)) is None else value for cell in row] for row in rows]


def starts_with_a_person(frame: pd.DataFrame) -> bool:
    """Say whether nothing marks the first row of a frame as part of a header."""
    sample = _sample_of(frame)
    votes = Body(sample).votes(sample[0], own=1) if sample else []
    return 2 * sum(votes) >= len(votes)


def extra_rows_note(rows: Sequence[Row]) -> Diagnostic:
    """Report the extra header rows that were not counted."""
    return Diagnostic(
        "extra_header_rows",
        f"{len(rows)} row{'s' * (len(rows) > 1)} below the header "
        f"({quote_some(filled(rows[0]), 2)}) held question text, units or import ids.",
        "Such rows are not counted as people.",
        "Give " + option("header_rows", 1) + " if they are people.",
    )
