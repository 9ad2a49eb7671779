"""Follow a given codebook's entry for a column, and keep the guesses where it is silent."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.limits import MAX_LEVELS
from mcc_stats.survey.items import SEE_CODEBOOK, Item
from mcc_stats.survey.values.scales import LEAST_STEPS, is_non_answer
from mcc_stats.survey.values.tick_boxes import is_denial
from mcc_stats.table.coding import NO, NOT_TEXT, YES, Coding, split_choices
from mcc_stats.table.entries import BLANK, Entry, Value
from mcc_stats.table.options import missing_spellings
from mcc_stats.table.ranges import cuts, just_below
from mcc_stats.table.values import fold, plain_number, quote_some

CUT = re.compile(r"([<>]=?)\s*(.*)")
# A label of this form was made from the cuts, and is made again in case they were edited.
RANGE = re.compile(r"(under |over )?[-+\d,.e]+( to [-+\d,.e]+| or (more|under))?|any number")
UNKNOWN_TYPE = "The form gives it a type that is not known."


def value_text(spelling: str) -> str:
    """Write a spelling as the codebook does, which tells the number 2 from the text."""
    return f"{spelling[1:]} (number)" if spelling.startswith(NOT_TEXT) else spelling


def level_text(level: Any, levels: Sequence[Any]) -> str:
    """Write a level as the codebook does."""
    has_twin = not isinstance(level, str) and str(level) in levels
    return value_text(NOT_TEXT * has_twin + str(level))


def cut_texts(edges: Sequence[float]) -> list[str]:
    """Write each bin as the codebook does: by its upper end, and the last by its lower."""
    ends = [("<" if starts else "<=", repr(cut).removesuffix(".0")) for cut, starts in cuts(edges)]
    last = [(">=" if sign == "<" else ">", cut) for sign, cut in ends[-1:]]
    return [" ".join(end) for end in ends + last]


def cut_of(text: str) -> tuple[str, float] | None:
    """Read a bin such as ``< 30`` as its sign and its number."""
    found = CUT.fullmatch(text)
    number = plain_number(found[2]) if found else None
    return None if found is None or number is None else (found[1], number)


@dataclass
class _Level:
    """The values that share a label. `code` is their place among the guessed levels, if any."""

    rank: float = math.inf
    row: float = math.inf
    code: int | None = None
    is_answer: bool = False
    spellings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Listing:
    """What a given codebook says of a column. With no `entry`, every guess stands."""

    entry: Entry | None
    item: Item

    @property
    def type(self) -> str:
        """The type that is stated, or ""."""
        return self.entry.type if self.entry else ""

    @cached_property
    def texts(self) -> dict[str, Value]:
        """The rows, by their value; or by their label, if the column holds a form's labels."""
        rows = self.entry.values if self.entry else ()
        by_value = {row.value: row for row in rows}
        if self.entry is None or self.entry.expected:
            return by_value
        # Labels may be numerals themselves, so a column is wholly codes or wholly labels.
        by_label = {row.label: row._replace(value=row.label) for row in rows}
        seen = self.item.texts
        if self.type == "multiselect":
            # A list of choices has a space or another mark between them.
            lists = "\n".join(seen)
            spelt = {*by_value, *by_label}
            seen = {each for each in spelt if re.search(rf"(?<!\w){re.escape(each)}(?!\w)", lists)}
        return max(by_value, by_label, key=lambda each: len(each.keys() & seen))

    @property
    def value_labels(self) -> dict[str, str]:
        """The label of each of a form's codes, if the column holds the labels."""
        rows = self.entry.values if self.entry and self.type != "multiselect" else ()
        if all(row.value in self.texts for row in rows):
            return {}
        return {row.value: row.label for row in rows}

    @cached_property
    def _loosely(self) -> dict[object, Value]:
        rows = list(reversed(self.texts.values()))
        numbered = {n: row for row in rows if (n := plain_number(row.value)) is not None}
        by_text: dict[object, Value] = {fold(row.label): row for row in rows}
        return by_text | {fold(row.value): row for row in rows} | dict(numbered.items())

    def find(self, text: str) -> Value | None:
        """Return the row for a text: by its value or a file's code, else loosely or by label."""
        exact = self.texts.get(text) or self.texts.get(str(self.item.codes.get(text, "")))
        if exact or not self.texts:
            return exact
        # A spreadsheet turns a retyped 2.50 into 2.5, but 007 is no 7.
        number = None if re.match(r"0\d", text) else plain_number(text)
        return self._loosely.get(fold(text)) or self._loosely.get(number)

    def marked(self) -> Item:
        """Return the item with the codebook's missing and off-scale values in place of others."""
        item = self.item
        if not self.texts:
            return item
        missing, aside = set(item.missing), set(item.off_scale)
        few = item.texts if len(item.texts) <= MAX_LEVELS else ()
        for text, row in (self.texts | {text: self.find(text) for text in few}).items():
            kind = row.kind if row else ""
            # A box or a choice has no level for a non-answer, which must not pass for yes or no.
            if self.type in ("tick", "multiselect") and (
                kind == "off-scale" or (self.type == "tick" and not kind and is_non_answer(text))
            ):
                kind = "missing"
            if not kind or text == BLANK:
                continue
            spellings = set(missing_spellings(text)) - self.texts.keys() | {text}
            missing = missing | spellings if kind == "missing" else missing - spellings
            (aside.add if kind == "off-scale" else aside.discard)(text)
        return replace(item, missing=item.named_missing | missing, off_scale=frozenset(aside))

    def levels(self, guessed: Coding, *, marks: bool) -> Coding:
        """Return a coding with the codebook's labels and order, and if it `marks`, its kinds."""
        ordered = self.type == "ordered" if self.type else guessed.ordered
        if not self.texts:
            return replace(guessed, ordered=ordered)
        found = self._gather(guessed)
        steps = [label for label, level in found.items() if level.is_answer or not marks]
        listed = [label for label in steps if found[label].row < math.inf]
        unranked = all(found[label].rank == math.inf for label in listed)
        if ordered and guessed.ordered and unranked:
            listed.sort(key=lambda label: (found[label].code is None, found[label].code))
        else:
            listed.sort(key=lambda label: (found[label].rank, found[label].row))
        new = sorted(set(steps) - set(listed), key=lambda label: found[label].code or 0)
        if ordered and listed:
            placed = _among(listed, new, found) if guessed.ordered else None
            # A new value of unknown rank is safer off the scale than at its top.
            steps = placed or (listed if marks else listed + new)
        else:
            steps = listed + new
        rest = sorted(
            found.keys() - set(steps), key=lambda at: (found[at].row, found[at].code or 0)
        )
        labels = steps + rest
        objects = {level_text(level, guessed.levels): level for level in guessed.levels}
        spellings = {label: code for code, label in enumerate(labels) if label not in objects}
        spellings |= {
            text: at for at, label in enumerate(labels) for text in found[label].spellings
        }
        return replace(
            guessed,
            levels=tuple(objects.get(label, label) for label in labels),
            spellings=spellings,
            ordered=ordered,
            off_scale=tuple(range(len(steps), len(labels))),
        )

    def notice_ranks(self, guessed: Coding, *, order_was_sought: bool) -> list[Diagnostic]:
        """Warn of ranks that do not settle an order, or that the type leaves unused."""
        if len(guessed.levels) - len(guessed.off_scale) < LEAST_STEPS:
            return []
        found = self._gather(guessed) if self.texts else {}
        ranks = [each.rank for each in found.values() if each.is_answer and each.row < math.inf]
        is_ranked = min(ranks, default=math.inf) < math.inf
        meaning = "Those with one rank were taken as listed, and those with none as the highest."
        advice = "Give each answer its own rank on the sheet 'levels', from 1 for the lowest."
        if self.type == "ordered" and not (is_ranked or guessed.ordered):
            fault = "gives its values no ranks"
            meaning = "They were taken in the order of the list, which may be the alphabet's."
        elif self.type == "ordered" and is_ranked and len(set(ranks) - {math.inf}) < len(ranks):
            fault = "gives some of its answers no rank, or the same one"
        elif self.type == "nominal" and is_ranked and order_was_sought and not guessed.ordered:
            fault, meaning = "ranks its values", "They were taken as having no order."
            advice = "Give it the type ordered, or empty its ranks."
        else:
            return []
        name = self.item.name
        finding = f"The codebook calls {name!r} {self.type}, but {fault}."
        return [Diagnostic("unranked_scale", finding, meaning, advice, "warning", (str(name),))]

    def _gather(self, guessed: Coding) -> dict[str, _Level]:
        """Gather the values under their labels, with those that nobody has this time."""
        found: dict[str, _Level] = {}
        rows = {text: self.find(value_text(text)) for text in guessed.spellings}
        # A new spelling of a listed value goes with it.
        siblings = {guessed.spellings[text]: row for text, row in rows.items() if row}
        seen = set(rows.values())
        absent = {
            text: row
            for text, row in self.texts.items()
            if row not in seen and text not in {BLANK, *self.item.missing} and not cut_of(text)
        }
        places = {text: place for place, text in enumerate(self.texts)}
        for text, row in (rows | absent).items():
            code = guessed.spellings.get(text)
            row = row or siblings.get(guessed.spellings[text])
            label = row.label if row else level_text(guessed.levels[code or 0], guessed.levels)
            level = found.setdefault(label, _Level())
            level.spellings.append(text)
            level.code = code if level.code is None else level.code
            # A value that is merged into another takes that one's kind.
            host = self.texts.get(label)
            kind = (host.kind if host and host.label == label else "") or (row and row.kind)
            level.is_answer |= kind == "answer" if kind else code not in guessed.off_scale
            if row:
                level.row = min(level.row, places[row.value])
                level.rank = min(level.rank, math.inf if row.rank is None else row.rank)
        return found

    def tick_box(self) -> Coding:
        """Return the yes/no rule in which all is a tick that is not labelled "no"."""
        rows = self.texts | {str(v): self.find(str(v)) for v, _ in self.item.column.present()}
        blank = rows.pop(BLANK, None)
        labels = {
            text: row.label if row else text
            for text, row in rows.items()
            if text not in self.item.missing
        }
        unticked = {text for text, label in labels.items() if is_denial(label)}
        spellings = {NO: 0, YES: 1} | dict.fromkeys(labels.keys() - unticked, 1)
        # An export that writes "no" for an empty box leaves a blank where the form was not shown.
        is_unasked = bool(unticked) and self.entry is not None and not self.entry.expected
        if not is_unasked and (blank is None or blank.kind != "missing"):
            unticked.add("")
        # With nothing else to mean "no", the word itself marks the rule as a tick box's.
        name = self.item.name
        return Coding(name, name, (NO, YES), spellings, unticked=tuple(sorted(unticked or {NO})))

    @cached_property
    def unsplit(self) -> list[str]:
        """The listed texts that are one choice each, whatever marks they hold.

        Our own codebook lists whole answers if the column had another type, so there only the
        spaces within a choice are sure to part nothing.
        """
        if self.entry is not None and not self.entry.expected:
            return list(self.texts)
        plain = [text for text in self.texts if not re.search("[;|,]", text)]
        return (
            plain if all(self.texts.keys().isdisjoint(t.split()) for t in plain if " " in t) else []
        )

    def separator(self) -> str | None:
        """Return the mark that splits most answers into the listed choices, if any does."""
        texts = [str(value) for value, _ in self.item.column.present() if not self.find(str(value))]
        if not self.texts or not texts:
            return None

        def known(mark: str) -> int:
            wholes = sorted((each for each in self.unsplit if mark in each), key=len, reverse=True)
            lists = (split_choices(text, mark, True, wholes) for text in texts)
            return sum(all(map(self.find, choices)) for choices in lists)

        marks = sorted({mark for text in texts[:MAX_LEVELS] for mark in re.findall(r"\W", text)})
        best = max(marks, key=known, default=None)
        return best if best and 2 * known(best) > len(texts) else None

    def choices(self, guessed: list[Coding]) -> list[Coding]:
        """Rename, merge and drop the choices of a multi-select column."""
        found: dict[Hashable, Coding] = {}
        for coding in guessed:
            row = next(filter(None, map(self.find, coding.choice)), None)
            if row is None or row.kind in ("answer", ""):
                name = f"{coding.column}: {row.label}" if row else coding.name
                choice = (*found[name].choice, *coding.choice) if name in found else coding.choice
                found[name] = replace(coding, name=name, choice=choice)
        return list(found.values())

    @cached_property
    def _bins(self) -> dict[float, Value]:
        """The rows of the bins by their upper edge, which for the last is infinite."""
        found = {}
        for text, row in self.texts.items():
            if cut := cut_of(text):
                sign, number = cut
                found[{"<": just_below(number), "<=": number}.get(sign, math.inf)] = row
        return found

    def edges(self) -> list[float] | None:
        """Return the edges of the bins, if any are listed."""
        return sorted(self._bins.keys() - {math.inf}) or None

    def bin_labels(self, edges: Sequence[float], made: Sequence[str]) -> tuple[str, ...]:
        """Put the names that the user gave to bins in place of those `made` from the cuts."""
        rows = [self._bins.get(edge) for edge in (*edges, math.inf)]
        return tuple(
            label
            if row is None or row.label == row.value or RANGE.fullmatch(row.label)
            else row.label
            for row, label in zip(rows, made, strict=True)
        )

    def off_scale(self, words: Sequence[str], guessed: Sequence[str]) -> list[str]:
        """Return those of the `words` beside a number's bins that are off its scale."""
        kinds = {word: row.kind for word in words if (row := self.find(word)) and row.kind}
        return [w for w in words if (kinds[w] == "off-scale" if w in kinds else w in guessed)]

    def is_new(self, text: str) -> bool:
        """Say whether the codebook lists the column's values, and not just bins, but not this."""
        return self._lists_values and not self.find(text)

    @cached_property
    def _lists_values(self) -> bool:
        uncut = [row for text, row in self.texts.items() if not cut_of(text)]
        return any(row.kind == "answer" or not self._bins for row in uncut)

    def new_values(self, codings: Sequence[Coding]) -> list[str]:
        """Return the answers that the codebook does not list, if it lists this column's."""
        first = codings[0]
        if first.bin_labels:
            texts = [text for text in first.spellings if text not in first.bin_labels]
            return [text for text in texts if self.edges() and not self.find(text)]
        if first.separator:
            texts = [coding.choice[0] for coding in codings]
            return [t for t in texts if self.is_new(t) and not any(t in row for row in self.texts)]
        return sorted(filter(self.is_new, {str(value) for value, _ in self.item.column.present()}))


def _among(listed: list[str], new: list[str], found: Mapping[str, _Level]) -> list[str] | None:
    """Put new steps where the guess has them, if that agrees with the codebook on the others."""
    codes = {label: code for label in listed + new if (code := found[label].code) is not None}
    known = [codes[label] for label in listed if label in codes]
    if known not in (sorted(known), sorted(known, reverse=True)):
        return None
    sign, steps = 1 if known == sorted(known) else -1, list(listed)
    for label in new:
        later = (
            at
            for at, each in enumerate(steps)
            if each in codes and sign * codes[each] > sign * codes[label]
        )
        steps.insert(next(later, len(steps)), label)
    return steps


def notice_unknown_types(given: Mapping[Hashable, Entry]) -> list[Diagnostic]:
    """Name the columns to which a form gives a type that is not known."""
    names = [name for name, entry in given.items() if entry.why == UNKNOWN_TYPE]
    note = Diagnostic(
        "unknown_form_type",
        f"The form gives {quote_some(names)} a type that is not known.",
        "Such a column was guessed from its values, as it would be without the form.",
        SEE_CODEBOOK,
        variables=tuple(map(str, names)),
    )
    return [note] if names else []


def notice_differences(
    columns: Sequence[Hashable], values: Mapping[Hashable, list[str]], absent: Sequence[Hashable]
) -> list[Diagnostic]:
    """Name the `columns` and `values` that a codebook lacks, and its columns that are `absent`."""
    notes = []
    parts = [f"{quote_some(new, 8)} in {name!r}" for name, new in values.items()]
    parts = parts[:10] + [f"values in {len(parts) - 10:,} more columns"] * (len(parts) > 10)
    if columns:
        parts.insert(0, f"the column{'s' * (len(columns) > 1)} {quote_some(columns, 10)}")
    if parts:
        notes.append(
            Diagnostic(
                "not_in_codebook",
                f"The codebook does not list {'; '.join(parts)}.",
                "They were guessed. A value that has no clear place on its scale is off it.",
                "To see and correct those guesses, write the codebook again from this file, and "
                "give the old one to that command.",
                variables=tuple(map(str, (*columns, *values))),
            )
        )
    if absent:
        notes.append(
            Diagnostic(
                "not_in_data",
                f"The data lacks {quote_some(absent, 10)}, which the codebook uses.",
                "The results say nothing about them.",
                "If a column was renamed, rename it on both sheets of the codebook.",
                variables=tuple(map(str, absent)),
            )
        )
    return notes
