"""The user's choices, as edits of a codebook. A column is known by its place in the file."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mcc_stats.table.book import Codebook
from mcc_stats.table.entries import CHECK, ROLE_OPTIONS, Entry, Value
from mcc_stats.table.values import plain_number

# The types whose values are listed as the file has them, and not as bins, ticks or choices.
PLAIN_TYPES = ("nominal", "ordered")


def _with_entries(book: Codebook, changed: Mapping[int, Entry]) -> Codebook:
    entries = (changed.get(place, entry) for place, entry in enumerate(book.entries))
    return replace(book, entries=tuple(entries))


def _settled(why: str) -> str:
    return "" if why.startswith(CHECK) else why


def with_role(book: Codebook, places: Collection[int], role: str) -> Codebook:
    """Give columns a role. One that only a single column can have is taken from its holder."""
    changed = {
        place: replace(entry, role="ignore")
        for place, entry in enumerate(book.entries)
        if entry.role == role and role in ROLE_OPTIONS
    }
    for place in places:
        entry = book.entries[place]
        # The doubt about a column with no listed values is whether to use it, and as what.
        why = entry.why if entry.values else _settled(entry.why)
        changed[place] = replace(entry, role=role, why=why)
    return _with_entries(book, changed)


def with_labels(book: Codebook, labels: Mapping[int, str]) -> Codebook:
    """Give columns the words by which reports name them."""
    changed = {at: replace(book.entries[at], label=label.strip()) for at, label in labels.items()}
    return _with_entries(book, changed)


def with_changes(book: Codebook, suggested: Codebook, chosen: Codebook) -> Codebook:
    """Carry over to a new reading of a file what was `chosen` in place of the `suggested`."""
    places = {entry.column: place for place, entry in enumerate(book.entries)}
    for before, after in zip(suggested.entries, chosen.entries, strict=True):
        if before != after and (place := places.get(after.column)) is not None:
            book = with_role(book, [place], after.role)
            if _answers(book.entries[place]) == _answers(before):
                battery = book.entries[place].battery
                book = _with_entries(book, {place: replace(after, battery=battery)})
    return book


def with_doubt_settled(
    book: Codebook, places: Collection[int], value: str, set_aside: bool = False
) -> Codebook:
    """Accept the guess about some columns or about a `value` of theirs, or set that value aside."""
    changed = {}
    for place in places:
        entry = book.entries[place]
        rows = tuple(
            row._replace(kind="off-scale" if set_aside else row.kind, why="")
            if row.value == value
            else row
            for row in entry.values
        )
        changed[place] = _ranked(replace(entry, values=rows, why=entry.why if value else ""))
    return _with_entries(book, changed)


def is_worded(row: Value) -> bool:
    """Say whether a value has words. A bare code can mean another thing in each column."""
    return plain_number(row.label) is None


def has_words(values: Sequence[Value]) -> bool:
    """Say whether a scale's answers are words, and so the same scale wherever they appear."""
    return any(is_worded(row) for row in values if row.kind == "answer")


def _answers(entry: Entry, *, only_steps: bool = False) -> set[tuple[str, str]]:
    return {row[:2] for row in entry.values if row.kind == "answer" or not only_steps}


def scale_of(book: Codebook, place: int) -> tuple[Value, ...]:
    """Return a column's values, with any that only the others of its battery happen to hold."""
    entry = book.entries[place]
    if not entry.battery or entry.type not in PLAIN_TYPES or not entry.values:
        return entry.values
    own, people = _answers(entry), {row.value: row.people for row in entry.values}
    wider = [e for e in book.entries if e.battery == entry.battery and _answers(e) > own]
    widest = max(wider, key=lambda each: len(each.values), default=entry)
    return tuple(row._replace(people=people.get(row.value, 0.0)) for row in widest.values)


def sharing(book: Codebook, place: int) -> dict[str, list[int]]:
    """Return the columns that one mend can serve: this ``one``, its ``battery``, or ``all``."""
    entry, scale = book.entries[place], scale_of(book, place)
    known, steps = {row[:2] for row in scale}, _answers(entry, only_steps=True)
    battery, everywhere = [], []
    for at, other in enumerate(book.entries):
        theirs = _answers(other, only_steps=True)
        is_plain = other.type in PLAIN_TYPES and entry.type in PLAIN_TYPES
        if at != place and not (is_plain and theirs and theirs <= known):
            continue
        is_sibling = at == place or (entry.battery and other.battery == entry.battery)
        if is_sibling:
            battery.append(at)
        # A scale may lack a step that nobody chose, but yes and no alone are another question.
        if is_sibling or theirs == steps or (len(theirs) > 2 and has_words(scale)):
            everywhere.append(at)
    return {"one": [place], "battery": battery, "all": everywhere}


def with_answers(book: Codebook, place: int, mend: Mapping[str, Any]) -> Codebook:
    """Mend a column's label, and the type and values of all in the `mend`'s ``scope``.

    Its ``rows`` come in their new order, each with its old place (``at``), its ``kind`` and, if
    that was changed, its ``label``. With ``everywhere``, words that become no answer do so in
    every column. The converse would need a place on each scale, which nobody has given.
    """
    scale = scale_of(book, place)
    edits = {scale[row["at"]].value: row for row in mend["rows"]}
    aside = {
        old[:2]: kind
        for old in filter(is_worded, scale if mend["everywhere"] else ())
        if (kind := edits[old.value]["kind"]) not in (old.kind, "answer")
    }
    changed = {}
    for at, entry in enumerate(book.entries):
        rows = tuple(
            row._replace(kind=aside[row[:2]], why="") if row[:2] in aside else row
            for row in entry.values
        )
        if rows != entry.values and entry.type in PLAIN_TYPES:
            changed[at] = _ranked(replace(entry, values=rows))
    for at in sharing(book, place)[mend["scope"]]:
        changed[at] = _mended(book.entries[at], mend["type"], edits)
    labels = {} if mend["label"] is None else {place: mend["label"]}
    return with_labels(_with_entries(book, changed), labels)


def _mended(entry: Entry, new_type: str, edits: Mapping[str, Mapping[str, Any]]) -> Entry:
    is_plain = {entry.type, new_type} <= {*PLAIN_TYPES}
    if new_type != entry.type and not is_plain:
        return replace(entry, type=new_type, why="", values=())
    rows = []
    for row in entry.values:
        if edit := edits.get(row.value):
            label = (edit["label"] or "").strip() or row.label
            row = row._replace(label=label, kind=edit["kind"], why=_settled(row.why))
        rows.append(row)
    if is_plain:
        order = {value: at for at, value in enumerate(edits)}
        rows.sort(key=lambda row: order.get(row.value, len(order)))
    why = _settled(entry.why) if new_type == entry.type else ""
    return _ranked(replace(entry, type=new_type, why=why, values=tuple(rows)))


def _ranked(entry: Entry) -> Entry:
    """Rank the answers of a scale as they are listed. Values with one label are one step."""
    if entry.type not in PLAIN_TYPES:
        return entry
    steps = [*dict.fromkeys(row.label for row in entry.values if row.kind == "answer")]
    rows = (
        row._replace(rank=steps.index(row.label) + 1)
        if entry.type == "ordered" and row.kind == "answer"
        else row._replace(rank=None)
        for row in entry.values
    )
    return replace(entry, values=tuple(rows))


def using_only(book: Codebook, places: Sequence[int]) -> Codebook:
    """Return the codebook from which the library lists the values of some columns."""
    others = [at for at, entry in enumerate(book.entries) if entry.role in ("cluster", "profile")]
    return with_role(with_role(book, others, "ignore"), places, "cluster")


def with_values_of(book: Codebook, listed: Codebook, places: Sequence[int]) -> Codebook:
    """Take the values of some columns from another codebook."""
    found = {entry.column: entry for entry in listed.entries}
    changed = {}
    for place in places:
        entry = book.entries[place]
        new = found[entry.column]
        changed[place] = replace(entry, type=new.type, values=new.values)
    return _with_entries(book, changed)
