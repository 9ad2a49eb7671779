"""Write down what was decided about each column and value, and why."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcc_stats.survey.choosing import LOST_ANSWERS, holds_lists
from mcc_stats.survey.columns import screening
from mcc_stats.survey.columns.numbers import doubt_about, many_numbers, read_numbers
from mcc_stats.survey.given.following import Listing, cut_texts, level_text, value_text
from mcc_stats.survey.items import Guess, Item
from mcc_stats.survey.values import levels, multiselect, order, scales
from mcc_stats.survey.values.far_codes import beyond_scale
from mcc_stats.survey.values.missing_codes import could_be_code
from mcc_stats.survey.values.tick_boxes import as_tick_box
from mcc_stats.table.answers import Closing, Join
from mcc_stats.table.book import Codebook
from mcc_stats.table.coding import NO, NOT_TEXT, YES, Coding
from mcc_stats.table.entries import BLANK, CHECK, Entry, Value
from mcc_stats.table.options import Options
from mcc_stats.table.ranges import in_words
from mcc_stats.table.values import level_order, plain_number, quote_some

_BY_OPTION, _BY_BOOK = "As the options say.", "As the codebook says."


def unused_entry(item: Item, role: str, guess: Guess | None, given: Entry | None) -> Entry:
    """Describe a column that forms no variable. Its values may be private, and are not listed."""
    why = _BY_BOOK if given and given.role == role else _BY_OPTION
    is_lists = guess is not None and role == "ignore" and holds_lists(item.column, guess)
    if is_lists:
        why = CHECK + "Its values look like lists of choices. If so, give it the role cluster."
    elif guess is not None and role == "ignore":
        suggested = guess.role or ("id" if guess.code == "identifier_column" else "")
        doubtful = bool(guess.role) or guess.code in LOST_ANSWERS
        why = f"{CHECK * doubtful}It {_seems(guess, item)}."
        if suggested == "id":
            why += " If a person can have several rows, give it the role id."
        elif suggested:
            why += f" If so, give it the role {suggested}."
    if given is not None and given.type:
        return replace(given, column=item.name, role=role, why=why, aliases=(), expected=True)
    label = given.label if given and given.label else item.metadata.label
    return Entry(item.name, role, "multiselect" if is_lists else _likely_type(item), label, "", why)


def _seems(guess: Guess, item: Item) -> str:
    if guess.code == "constant_column":
        return "is the same for everybody" if item.column.present() else "is empty"
    return f"looks like {screening.describe(guess)}"


def _as_new(why: str) -> str:
    return f"{CHECK}New: the codebook did not list it. {why.removeprefix(CHECK)}".strip()


def _likely_type(item: Item) -> str:
    """Guess the type that an unused column would have, from a glance at it."""
    values = [value for value in item.column.values[: screening.MANY_LEVELS] if value is not None]
    if many_numbers(
        Item(replace(item.column, values=[*values, None], people=np.ones(len(values) + 1))), None
    ):
        return "number"
    if len(values) > scales.MOST_WORDED:
        return "nominal"
    if as_tick_box(Coding.of_levels(item.name, values), item).unticked:
        return "tick"
    return "ordered" if item.column.ordered or scales.find_order(values) else "nominal"


@dataclass(frozen=True)
class Used:
    """A column in use, with its variables and what a given codebook says of it."""

    item: Item
    codings: list[Coding]
    listing: Listing
    options: Options

    def entry(self, role: str, *, is_unknown_scale: bool, is_demographic: bool) -> Entry:
        """Describe the column and its values."""
        first, given = self.codings[0], self.listing.entry
        label = first.label
        if first.separator:
            label = given.label if given and given.label else self.item.metadata.label
            is_asked = self.item.name in self.options.multiselect
            why = _BY_OPTION if is_asked else "Its values are lists of choices."
            kind, values = "multiselect", self._choices()
        elif first.bin_labels:
            why = "A number, cut into ordered bins. The cuts are on the sheet 'levels'."
            kind, values = "number", self._bins()
            if first.optional and (doubt := doubt_about(read_numbers(self.item, first.thousands))):
                why = CHECK + doubt
        elif first.unticked:
            why = "One value or nothing: an empty box means no."
            kind, values = "tick", self._ticks()
        else:
            kind, values = "ordered" if first.ordered else "nominal", self._levels(first.spellings)
            why = self._why_ordered() if first.ordered else self._why_nominal(is_unknown_scale)
        if given is not None and given.type == kind and given.expected:
            why = _BY_BOOK
        elif is_demographic and role == "cluster":
            why += " It describes the respondent: consider the role profile."
        elif is_demographic:
            why += " It describes the respondent."
        if given is None and self.options.entries:
            why = _as_new(why)
        values = [*values, *self._missing()]
        return Entry(self.item.name, role, kind, label, first.battery, why, tuple(values))

    def _why_ordered(self) -> str:
        item, first = self.item, self.codings[0]
        if item.name in (self.options.order or ()):
            return _BY_OPTION
        steps = first.levels[: len(first.levels) - len(first.off_scale)]
        if item.column.ordered or item.codes:
            agree = order.codes_show_scale(steps, item) or order.words_agree(steps)
            if agree is False:
                return CHECK + "The file gives the order, though its words suggest another."
            if agree or item.column.ordered or first.battery:
                return "The file gives the order."
            return (
                CHECK + "It runs as the file's codes do. If they only name things, make it nominal."
            )
        if any(plain_number(str(level)) is None for level in steps):
            return "Its words form a scale."
        if first.battery or (plain_number(str(steps[0])) or 0) <= 0:
            return "Its values are numbers."
        return CHECK + "Its values are numbers. If they only name things, make it nominal."

    def _why_nominal(self, is_unknown_scale: bool) -> str:
        if multiselect.notice_multiselect(self.item.column):
            return CHECK + "Its values look like lists of choices. If so, make it multiselect."
        if levels.notice_similar(self.item.name, self.codings[0].levels):
            return CHECK + "Some values are written almost alike. One label would merge them."
        if is_unknown_scale:
            return CHECK + (
                "Other columns share its words, which no list of scales knows. If they are a "
                "scale, make it ordered and rank them."
            )
        first = self.codings[0]
        steps = first.levels[: len(first.levels) - len(first.off_scale)]
        if len(steps) < scales.LEAST_STEPS:
            return "It has too few answers to need an order."
        is_sought = self.options.order is not False and self.item.name not in self.options.order
        if is_sought and self.item.codes and order.words_agree(steps) is False:
            return CHECK + "Its words and its codes run differently. If it is a scale, rank them."
        if is_sought and scales.looks_graded(steps):
            return CHECK + "Its values look like amounts or degrees. If so, order and rank them."
        return "No order was found in its values."

    @cached_property
    def _people(self) -> dict[str, float]:
        """The people with each text, and with "" for a blank."""
        found: dict[str, float] = {}
        typed, spellings = self.item.typed, self.codings[0].spellings
        for value, people in zip(typed.values, typed.people.tolist(), strict=True):
            text = "" if value is None else str(value)
            if not isinstance(value, str) and NOT_TEXT + text in spellings:
                text = NOT_TEXT + text
            found[text] = found.get(text, 0.0) + people
        return found

    @cached_property
    def _far_out(self) -> set[float]:
        """The answers that would be missing codes if other columns had them too."""
        texts = (text for text in self.codings[0].spellings if self._people.get(text))
        people = {n: self._people[text] for text in texts if (n := plain_number(text)) is not None}
        return beyond_scale(people, 0).evident if self.codings[0].ordered else set()

    def _why(self, text: str, kind: str, guessed: str = "") -> str:
        row = self.listing.find(text)
        if row is not None and row.kind == kind:
            return _BY_BOOK if kind != "answer" else ""
        return _as_new(guessed) if self.listing.is_new(text) else guessed

    def _levels(self, spellings: Mapping[str, int]) -> list[Value]:
        coding, found = self.codings[0], []
        for text, code in sorted(spellings.items(), key=lambda pair: (pair[1], pair[0])):
            is_held = self._people.get(text) or text in self.listing.texts
            if code < 0 or not is_held or text in self.item.missing:
                continue
            level, kind, why = coding.levels[code], "answer", ""
            if code in coding.off_scale:
                kind, known = "off-scale", scales.is_off_scale(level)
                why = "It gives no answer." if known else CHECK + "It lies outside the scale."
            elif plain_number(str(level)) in self._far_out:
                why = CHECK + "It lies beyond a gap in the scale, as a code for no answer would."
            elif code == coding.pooled:
                why = "Pooled, as it is rare."
            rank = code + 1 if coding.ordered and kind == "answer" else None
            shown, label = value_text(text), level_text(level, coding.levels)
            people = self._people.get(text, 0.0)
            found.append(Value(shown, label, kind, rank, people, self._why(shown, kind, why)))
        return found

    def _bins(self) -> list[Value]:
        coding, column = self.codings[0], self.item.typed
        codes = coding.code(column.values)
        people = np.bincount(codes[codes >= 0], column.people[codes >= 0], len(coding.levels))
        found = []
        for text, label in zip(cut_texts(coding.edges), coding.bin_labels, strict=False):
            code = coding.spellings[label]
            found.append(Value(text, in_words(label), "answer", code + 1, float(people[code])))
            # Bins that share a label have their people listed once.
            people[code] = 0
        words = {text: at for text, at in coding.spellings.items() if text not in coding.bin_labels}
        for text, number in coding.numerals.items():
            found.append(Value(text, text, "answer", None, 0.0, f"Counted above, as {number:g}."))
        return found + self._levels(words)

    def _ticks(self) -> list[Value]:
        coding, people = self.codings[0], self._people
        found = [
            Value(text, NO if text in coding.unticked else YES, "answer", None, people[text])
            for text in sorted(people, key=lambda text: (text in coding.unticked, text))
            if text and people[text] and (text in coding.unticked or text not in coding.missing)
        ]
        if "" in coding.unticked:
            why = "Those who never saw the question count as unanswered."
            return [*found, Value(BLANK, NO, "answer", None, people.get("", 0.0), why)]
        why = "Another value means no."
        return [*found, Value(BLANK, BLANK, "missing", None, people.get("", 0.0), why)]

    def _choices(self) -> list[Value]:
        found, column = [], self.item.typed
        for coding in self.codings:
            label = str(coding.name).removeprefix(f"{coding.column}: ")
            for text in coding.choice:
                codes = replace(coding, choice=(text,), lenient=False).code(column.values)
                people = float(column.people[codes == coding.spellings[YES]].sum())
                found.append(Value(text, label, "answer", None, people))
        return found

    def _missing(self) -> list[Value]:
        item, found = self.item, []
        listed = {text for text, row in self.listing.texts.items() if row.kind == "missing"}
        for text in sorted(item.missing - set(self.codings[0].unticked), key=level_order):
            if not (self._people.get(text) or text in listed):
                continue
            if text in item.named_missing:
                why = _BY_OPTION
            elif text in item.declared:
                why = self._why(text, "missing", "The file declares it missing.")
            elif could_be_code(text) or plain_number(text) is None:
                why = self._why(text, "missing", "A code for no answer.")
            else:
                why = self._why(text, "missing", CHECK + "A code beyond a gap in the scale.")
            found.append(Value(text, text, "missing", None, self._people.get(text, 0.0), why))
        return found


def with_findings(book: Codebook, joins: Sequence[Join], closing: Closing) -> Codebook:
    """Add to the reasons what only the counted cells show: copies, and closing answers."""
    said: dict[Hashable, str] = {}
    for join in joins:
        names = [book.codings[at].name for at in sorted(join.members)]
        for at in join.members:
            others = [name for name in names if name != book.codings[at].name]
            said[book.codings[at].column] = (
                f" It counts once with {quote_some(others, 3)}, to which it is tied."
            )
    for question in book.routing.questions:
        gates = list(dict.fromkeys(book.codings[at].column for at, _ in question.gates))
        for at in question.boxes if gates else ():
            column = book.codings[at].column
            said[column] = said.get(column, "") + f" Who saw it depends on {quote_some(gates, 3)}."
    closes = {
        (coding.column, level_text(level, coding.levels))
        for at, coding in enumerate(book.codings)
        for code, level in enumerate(coding.levels)
        if code in closing.get((at,), ())
    }
    why = "It closes most of the questionnaire, so the models take it as routing."
    entries = [
        replace(
            entry,
            why=entry.why + said.get(entry.column, ""),
            values=tuple(
                row._replace(why=why) if (entry.column, row.label) in closes else row
                for row in entry.values
            ),
        )
        for entry in book.entries
    ]
    return replace(book, entries=tuple(entries))
