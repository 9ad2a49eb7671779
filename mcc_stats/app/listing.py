"""A codebook laid out for the page: its batteries, its doubts and a picture of each column."""

import re
import textwrap
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from mcc_stats.app.choices import has_words
from mcc_stats.app.records import Survey
from mcc_stats.reporting import wording
from mcc_stats.table.book import Codebook
from mcc_stats.table.entries import CHECK, ROLE_OPTIONS, Entry

PICTURE_WIDTH, PICTURE_HEIGHT, MOST_BARS = 84, 20, 14
# The letters in which a run's questions are listed.
RUN_LETTERS = 100
# A reason ends in advice for the codebook's workbook, for which the page has buttons.
_ROLE_ADVICE = re.compile(r" If [^.]*, give it the role (\w+)\.")
_IN_WORKBOOK = re.compile(r" The cuts are on the sheet 'levels'\.|: consider the role profile")


class Group(NamedTuple):
    """A battery, or with no `label` a single column."""

    label: str
    places: list[int]


class Doubt(NamedTuple):
    """A guess to check, told once for all its columns, which are listed by shared scale."""

    why: str
    value: str
    kind: str
    role: str
    places: list[int]
    scales: list[list[int]]


def title(entry: Entry, battery: str = "") -> str:
    """Return a column's label or name, without the words that its `battery` shows."""
    text = entry.label or wording.name(entry.column)
    rest = text.removeprefix(battery) if battery.count(" ") else text
    return (rest.lstrip(" -:").removeprefix("[").removesuffix("]") if rest != text else "") or text


def reason(why: str) -> str:
    """Return the reason for a guess, without its advice for a workbook."""
    return _IN_WORKBOOK.sub("", _ROLE_ADVICE.sub("", why.removeprefix(CHECK)))


def groups(survey: Survey) -> list[Group]:
    """Return the batteries and the other columns, in the order of the file."""
    # A battery keeps the question that it came with, however its items are labelled since.
    labels, found = survey.suggested.batteries["label"], dict[str | int, Group]()
    for place, entry in enumerate(survey.book.entries):
        group = Group(labels[entry.battery] if entry.battery else "", [])
        found.setdefault(entry.battery or place, group).places.append(place)
    return list(found.values())


def relabelling(survey: Survey, group: Group) -> tuple[str, dict[int, str]] | None:
    """Offer labels without the question that a battery repeats, or else the whole ones back."""
    first = {place: survey.suggested.entries[place] for place in group.places}
    whole = {place: entry.label for place, entry in first.items()}
    short = {place: title(entry, group.label) for place, entry in first.items()}
    now = {place: survey.book.entries[place].label for place in group.places}
    if now not in (whole, short) or any(short[at] == title(first[at]) for at in first):
        return None
    return ("Use short names", short) if now == whole else ("Use whole questions", whole)


def doubts(book: Codebook) -> list[Doubt]:
    """Return the doubts: those about the sample's design, and then those of the most columns."""
    places = {entry.column: place for place, entry in enumerate(book.entries)}
    same: dict[tuple[str, str, str, int], list[int]] = {}
    for column, value, why in book.doubts.itertuples(index=False):
        place = places[column]
        kind = next((row.kind for row in book.entries[place].values if row.value == value), "")
        # A role of the design goes to one column, so each candidate has its own line.
        same.setdefault((why, value, kind, place if _design_role(why) else -1), []).append(place)
    found = [
        Doubt(reason(why), value, kind, _design_role(why), columns, _by_scale(book, columns))
        for (why, value, kind, _), columns in same.items()
    ]
    return sorted(found, key=lambda doubt: (not doubt.role, -len(doubt.places)))


def _design_role(why: str) -> str:
    advice = _ROLE_ADVICE.search(why)
    return advice[1] if advice and advice[1] in ROLE_OPTIONS else ""


def _by_scale(book: Codebook, places: Sequence[int]) -> list[list[int]]:
    scales: dict[object, list[int]] = {}
    for place in places:
        entry = book.entries[place]
        words = frozenset(row.label for row in entry.values if row.kind == "answer")
        key = words if has_words(entry.values) else entry.battery or place
        scales.setdefault(key, []).append(place)
    return list(scales.values())


def picture(entries: Sequence[Entry]) -> tuple[str, str]:
    """Draw how many people gave each answer, as SVG paths: the answers, then the non-answers."""
    people: dict[tuple[bool, str], float] = {}
    for entry in entries:
        for row in entry.values:
            label = row.label if row.kind == "answer" else ""
            people[not label, label] = people.get((not label, label), 0.0) + row.people
    bars = sorted(people.items(), key=lambda bar: bar[0][0])[:MOST_BARS]
    tallest = max((count for _, count in bars), default=0) or 1
    step, paths = min(12.0, PICTURE_WIDTH / max(len(bars), 1)), ["", ""]
    for at, ((is_aside, _), count) in enumerate(bars):
        height = max(1.0, PICTURE_HEIGHT * count / tallest)
        paths[is_aside] += (
            f"M{at * step:.1f} {PICTURE_HEIGHT}v-{height:.1f}h{step - 1.5:.1f}v{height:.1f}z"
        )
    return paths[0], paths[1]


def answers(entry: Entry) -> str:
    """Return a column's answers in a few words."""
    labels = [*dict.fromkeys(row.label for row in entry.values if row.kind == "answer")]
    if entry.type == "tick" and labels:
        return "ticked or not"
    if entry.type in ("ordered", "number") and len(labels) > 2:
        return f"{labels[0]} → {labels[-1]}"
    return wording.listing(labels, 4)


def questions(survey: Survey) -> str:
    """Say what a run clustered on, largest battery first."""
    book, parts = survey.book, []
    for label, places in groups(survey):
        if used := [book.entries[at] for at in places if book.entries[at].role == "cluster"]:
            name = label or title(used[0])
            name = textwrap.shorten(name, RUN_LETTERS // 2, placeholder="…").lstrip("…") or name
            parts.append((len(used), name + " (in part)" * (len(used) < len(places))))
    names = [name for _, name in sorted(parts, key=lambda part: -part[0])]
    shown = max(1, sum(length <= RUN_LETTERS for length in accumulate(len(n) + 4 for n in names)))
    count = wording.counted(sum(size for size, _ in parts), "question")
    weight = ", weighted" * any(entry.role == "weight" for entry in book.entries)
    return f"{count}{weight}: {wording.listing(names, shown)}"


def alike(book: Codebook, places: Sequence[int]) -> list[Entry]:
    """Return the first column of a battery, and those that have the same answers."""
    entries = [book.entries[place] for place in places]
    return [entry for entry in entries if answers(entry) == answers(entries[0])]
