"""The entries of a codebook from a REDCap data dictionary or an XLSForm."""

import html
import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import pandas as pd

from mcc_stats.survey.given.following import UNKNOWN_TYPE
from mcc_stats.survey.items import Item
from mcc_stats.survey.values.far_codes import beyond_scale, has_code_form
from mcc_stats.survey.values.off_scale import mark_off_scale
from mcc_stats.survey.values.scales import find_order, is_catch_all
from mcc_stats.table.coding import Coding
from mcc_stats.table.entries import Entry, Value
from mcc_stats.table.values import plain_number, read_column

Row = Mapping[str, str]
Choices = list[tuple[str, str]]

_REDCAP_CHOICES = {"yesno": "0, No | 1, Yes", "truefalse": "0, False | 1, True"}
# What exports put between a group and its question, or a question and its choice.
_MARKS = "/-._"


class _Question(NamedTuple):
    """A row of an XLSForm. Its `kind` is a key of ``xlsform.toml``, or "" if it is unknown."""

    path: tuple[str, ...]
    label: str
    kind: str
    list_name: str
    row: Row


def from_redcap(sheets: Mapping[str, Sequence[Row]]) -> tuple[Entry, ...]:
    """Read a data dictionary, as it is downloaded or as the API gives it."""
    rows = next(iter(sheets.values()), ())
    if not rows or not _cell(rows[0], "variable / field name", "field_name"):
        return ()
    entries, lists = [], {}
    for row in rows:
        name, kind = (
            _cell(row, "variable / field name", "field_name"),
            _cell(row, "field type", "field_type"),
        )
        label, battery = (
            _text(_cell(row, "field label", "field_label")),
            _cell(row, "matrix group name", "matrix_group_name"),
        )
        listed = _REDCAP_CHOICES.get(kind) or _cell(row, "choices", "select_choices")
        pairs = (choice.partition(",") for choice in listed.split("|") if choice.strip())
        choices = [(code.strip(), _text(text) or code.strip()) for code, _, text in pairs]
        # An export with labels has the questions as its headings.
        entry = Entry(
            name, "", "", label, battery, aliases=(label,) if label else (), expected=False
        )
        if row is rows[0] or _cell(row, "identifier") == "y" or kind in ("notes", "file"):
            entries.append(replace(entry, role="ignore"))
        elif kind == "checkbox":
            entries += [
                replace(
                    entry,
                    column=f"{name}___{re.sub(r'[^0-9a-z]', '_', code.lower())}",
                    type="tick",
                    label=f"{label}: {text}",
                    battery=name,
                    aliases=(f"{label} (choice={text})",),
                )
                for code, text in choices
            ]
        else:
            entries.append(replace(entry, type="number" if kind == "slider" else ""))
            if kind in ("radio", "dropdown", *_REDCAP_CHOICES):
                lists[name] = choices
    return _with_choices(entries, lists)


def from_xlsform(sheets: Mapping[str, Sequence[Row]]) -> tuple[Entry, ...]:
    """Read the sheets ``survey`` and ``choices``, in the form's first language."""
    offered: dict[str, Choices] = {}
    for row in sheets.get("choices", ()):
        code = _field(row, "name")
        offered.setdefault(_field(row, "list"), []).append((code, _field(row, "label") or code))
    questions = list(_questions(sheets.get("survey", ()), offered))
    times = Counter(each.path[-1] for each in questions)
    entries, lists = [], {}
    for path, label, kind, list_name, row in questions:
        # Two groups may each have a question of one name.
        name = path[-1] if times[path[-1]] == 1 else "/".join(path)
        names = list(dict.fromkeys([name, *(mark.join(path) for mark in _MARKS)]))
        aliases = (*names[1:], *filter(None, [label]))
        entry = Entry(name, "", "", label, aliases=aliases, expected=False)
        choices = offered.get(list_name, [])
        if kind == "one":
            is_scale = "likert" in row.get("appearance", "")
            entries.append(replace(entry, type="ordered" if is_scale else ""))
            lists[name] = choices
        elif kind == "several" and choices:
            values = tuple(Value(code, text, "answer") for code, text in dict(choices).items())
            entries.append(replace(entry, type="multiselect", values=values))
            entries += [
                Entry(
                    f"{name}/{code}",
                    "",
                    "nominal",
                    f"{label or name}: {text}",
                    name,
                    values=(Value("0", "no", "answer"), Value("1", "yes", "answer")),
                    aliases=(*(f"{n}{m}{code}" for n in names for m in _MARKS), f"{label}/{text}"),
                    expected=False,
                )
                for code, text in choices
            ]
        else:
            why = "" if kind else UNKNOWN_TYPE
            entries.append(replace(entry, role="ignore" if kind == "ignored" else "", why=why))
    return _with_choices(entries, lists)


def _questions(rows: Sequence[Row], offered: Mapping[str, Choices]) -> Iterator[_Question]:
    """Yield the questions, each with its groups. Those of a grid take the grid's choices."""
    groups: list[Row] = []
    for row in rows:
        kind, list_name = _kind(_field(row, "type"))
        name, label = _field(row, "name"), _field(row, "label")
        if kind in ("begin", "end"):
            groups = [*groups, row] if kind == "begin" else groups[:-1]
        elif name and _field(row, "type"):
            path = tuple(_field(each, "name") for each in groups)
            shared = _field(groups[-1], "list") if groups else ""
            list_name = list_name or _field(row, "list") or shared
            if not (groups and "kobomatrix" in _field(groups[-1], "type")):
                yield _Question((*path, name), label, kind, list_name, row)
                continue
            # A matrix asks each of its questions about each item of its list.
            for code, item in offered.get(shared, ()):
                stem = f"{path[-1]}_{code}"
                inner = (*path[:-1], stem, f"{stem}_{name}")
                yield _Question(inner, f"{label or name}: {item}", kind, list_name, row)


@cache
def _words() -> dict[str, dict[str, list[str]]]:
    return tomllib.loads(files(__package__).joinpath("xlsform.toml").read_text("utf-8"))


def _field(row: Row, key: str) -> str:
    """Return the first filled cell under one of a key's headings, in any language."""
    for wanted in _words()["headings"][key]:
        for heading, text in row.items():
            if text and heading.partition(":")[0].strip().replace("_", " ") == wanted:
                return _text(text) if key == "label" else text
    return ""


def _kind(typed: str) -> tuple[str, str]:
    """Return the kind of a type such as ``select_one fruit``, and the word that follows it."""
    spellings = [(text, kind) for kind, texts in _words()["types"].items() for text in texts]
    for text, kind in sorted(spellings, key=lambda each: -len(each[0])):
        # A list's own name may hold an underscore, so only a space parts it from its type.
        rest = r"([ _].*)" if kind == "begin" else r"(?: +(\S+).*)?"
        if found := re.fullmatch(text.replace(" ", "[ _]+") + rest, typed, re.IGNORECASE):
            return kind, found[1] or ""
    return "", ""


def _cell(row: Row, *starts: str) -> str:
    """Return the first filled cell whose heading starts in one of these ways."""
    return next((text for heading, text in row.items() if text and heading.startswith(starts)), "")


def _text(markup: str) -> str:
    return " ".join(html.unescape(re.sub(r"</?[a-zA-Z][^<>]*>", " ", markup)).split())


def _with_choices(entries: Sequence[Entry], lists: Mapping[str, Choices]) -> tuple[Entry, ...]:
    """Give the entries their choices. A form does not say which are a scale, so the labels do."""
    far = {name: _far_out(choices) for name, choices in lists.items()}
    times = Counter(label for labels in far.values() for label in labels)
    found = []
    for entry in entries:
        name = str(entry.column)
        if choices := dict(lists.get(name, ())):
            labels = list(dict.fromkeys(choices.values()))
            aside = frozenset(label for label in far[name] if times[label] > 1)
            order = find_order(labels, aside)
            coding = Coding.of_levels(name, labels, ordered=bool(order or entry.type))
            if order:
                coding = coding.keeping(order)
            item = Item(read_column(pd.Series(labels)), off_scale=aside)
            coding = mark_off_scale(coding, item, placed=False)
            values = []
            for code, label in choices.items():
                place = coding.spellings[label]
                kind = "off-scale" if place in coding.off_scale else "answer"
                values.append(Value(code, label, kind, place + 1 if coding.ordered else None))
            entry = replace(
                entry, type="ordered" if coding.ordered else "nominal", values=tuple(values)
            )
        found.append(entry)
    return tuple(found)


def _far_out(choices: Choices) -> set[str]:
    """Return the labels of the codes that lie beyond a gap."""
    labels = {n: label for code, label in choices if (n := plain_number(code)) is not None}
    beyond = beyond_scale(dict.fromkeys(labels, 1.0), 0).possible
    beyond = {
        n for n in labels if (n in beyond and has_code_form(n)) or (n < 0 and -n not in labels)
    }
    return {labels[number] for number in beyond if not is_catch_all(labels[number])}
