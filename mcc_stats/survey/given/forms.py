"""The entries of a codebook from a REDCap data dictionary or an XLSForm."""

import html
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import pandas as pd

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
# The types of an XLSForm whose columns may be answers, besides its lists of choices.
_OPEN_TYPES = ("integer", "decimal", "range", "calculate", "acknowledge", "rank")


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
        choice = row.get("name", ""), _text(_cell(row, "label")) or row.get("name", "")
        offered.setdefault(_cell(row, "list_name", "list name"), []).append(choice)
    entries, lists = [], {}
    groups: list[str] = []
    for row in sheets.get("survey", ()):
        typed = re.sub(r"^(select|begin|end) ", r"\1_", row.get("type", ""))
        kind, list_name, *_ = *typed.split(), "", ""
        name, label = row.get("name", ""), _text(_cell(row, "label"))
        if kind.startswith(("begin_", "end_")):
            groups = [*groups, name] if kind.startswith("begin_") else groups[:-1]
            continue
        paths = [mark.join([*groups, name]) for mark in "/-."] if groups else []
        entry = Entry(name, "", "", label, aliases=(*paths, *filter(None, [label])), expected=False)
        choices = offered.get(list_name, [])
        if kind == "select_one":
            entries.append(
                replace(entry, type="ordered" if "likert" in row.get("appearance", "") else "")
            )
            lists[name] = choices
        elif kind == "select_multiple":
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
                    aliases=(*(f"{path}/{code}" for path in paths), f"{label}/{text}"),
                    expected=False,
                )
                for code, text in choices
            ]
        elif name:
            is_open = kind in _OPEN_TYPES or kind.startswith("select_")
            entries.append(replace(entry, role="" if is_open else "ignore"))
    return _with_choices(entries, lists)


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
