"""What the detectors are given and what they return, and the values said to be no answer."""

import difflib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.readers.metadata import NOTHING_KNOWN, ColumnMetadata
from mcc_stats.survey.roles import Roles
from mcc_stats.table.values import Column, clean, plain_number, quote_some

# The values of each column that are searched for one like a mistyped value.
MOST_HINTS = 100
SEE_CODEBOOK = "The codebook (mcc-stats codebook, or ms.codebook) shows each guess, to correct."


@dataclass(frozen=True)
class Guess:
    """Why a column is no answer to cluster on.

    Attributes
    ----------
    code : str
        That of the diagnostic, which `Table.left_out` also gives.
    looks_like : str
        Ends the sentence "It looks like ...", if the code has no standard words.
    role : str
        The role to suggest in the codebook, such as ``"weight"``.
    note : Diagnostic, optional
        Stands in for the standard note. Columns that share one have it told once.
    """

    code: str
    looks_like: str = ""
    role: str = ""
    note: Diagnostic | None = None


Guesses: TypeAlias = dict[Hashable, Guess]


@dataclass(frozen=True, eq=False)
class Summaries:
    """The columns of the data, each as its distinct values.

    Attributes
    ----------
    columns : list of Column
        The candidates, then the profile columns.
    sampled : list of Column
        Candidates that a backend did not count, as its first rows show them.
    people : ndarray or None
        The people counted in each row, if not 1.
    grouped : bool
        Whether a backend has gathered equal rows.
    notes : tuple of Diagnostic
        What was noticed while reading.
    unread : list of Column
        The first rows of all the other columns.
    """

    roles: Roles
    columns: list[Column]
    sampled: list[Column]
    metadata: Mapping[Hashable, ColumnMetadata]
    people: Floats | None
    grouped: bool
    notes: tuple[Diagnostic, ...]
    unread: list[Column]


class Counted(NamedTuple):
    """The cells, for the guesses that compare whole columns. Most fields are those of `Table`."""

    variables: tuple[Hashable, ...]
    levels: tuple[tuple[Hashable, ...], ...]
    codes: Ints
    counts: Floats
    ordered: tuple[bool, ...]
    n_answers: tuple[int, ...]
    ignores_missing: bool
    total: float
    effective_size: float
    batteries: tuple[str, ...]


@dataclass(frozen=True)
class Item:
    """A column as typed, what its file says of it, and its texts that are missing or off-scale."""

    typed: Column
    metadata: ColumnMetadata = NOTHING_KNOWN
    missing: frozenset[str] = frozenset()
    off_scale: frozenset[str] = frozenset()
    # Those of the missing texts that `na_values` names.
    named_missing: frozenset[str] = frozenset()

    @cached_property
    def column(self) -> Column:
        """The column with those texts missing."""
        return self.typed.without(self.missing)

    @property
    def name(self) -> Hashable:
        """The column's name."""
        return self.typed.name

    @cached_property
    def codes(self) -> dict[str, Any]:
        """The file's code for each text that it shows, in the order of the codes."""
        return {str(clean(shown)): clean(code) for shown, code in self.metadata.codes.items()}

    @cached_property
    def declared(self) -> set[str]:
        """The texts that the file itself declares missing."""
        return {str(clean(value)) for value in self.metadata.missing}

    @cached_property
    def texts(self) -> set[str]:
        """The texts in the column."""
        return {str(value) for value in self.typed.values if value is not None}

    def shown_for(self, texts: Iterable[str]) -> dict[str, str]:
        """Map each of `texts` to what the column shows for it: itself, or that code's label."""
        labels = {str(code): shown for shown, code in self.codes.items()}
        return {text: text if text in self.codes else labels.get(text, text) for text in texts}


def apply_given(
    columns: Sequence[Column], metadata: Mapping[Hashable, ColumnMetadata], roles: Roles
) -> list[Item]:
    """Mark what `na_values` names, by label or by code, and what the file declares missing."""
    items = {
        column.name: Item(column, metadata.get(column.name, NOTHING_KNOWN)) for column in columns
    }
    missing: dict[Hashable, set[str]] = {name: set() for name in items}
    for names, texts in roles.na_values:
        for name in items if names is None else items.keys() & names:
            missing[name].update(items[name].shown_for(texts).values())
    return [
        replace(
            item,
            missing=frozenset(missing[name] | item.declared),
            named_missing=frozenset(missing[name]),
        )
        for name, item in items.items()
    ]


def notice_unmatched(items: Sequence[Item], roles: Roles) -> list[Diagnostic]:
    """Warn of values in `na_values` that occur nowhere, as a mistyped one leaves wrong results."""
    by_name = {item.name: item for item in items}
    findings, hints = [], []
    for names, texts in roles.na_values:
        scope = items if names is None else [by_name[name] for name in names if name in by_name]
        found = {
            text.removesuffix(".0")
            for item in scope
            for text, shown in item.shown_for(texts).items()
            if shown in item.texts or shown in item.declared
        }
        lost = [text for text in texts if text.removesuffix(".0") not in found]
        lost = [text for text in lost if not (text.endswith(".0") and text[:-2] in lost)]
        if not lost or not scope:
            continue
        where = "any column" if names is None else quote_some(names, 3)
        findings.append(f"{quote_some(lost)} in {where}")
        seen = {text.casefold(): text for item in scope for text in sorted(item.texts)[:MOST_HINTS]}
        for text in lost:
            if plain_number(text) is None:
                hints += [
                    seen[near] for near in difflib.get_close_matches(text.casefold(), seen, 1)
                ]
    if not findings:
        return []
    note = Diagnostic(
        "unmatched_na_values",
        f"Some values to take as missing do not occur: {'; '.join(findings[:3])}.",
        "If they are written otherwise in the data, they were counted as answers.",
        "Check the spelling in "
        + option("na_values")
        + (f"; the data has {quote_some(hints, 3)}." if hints else "."),
        "warning",
    )
    return [note]
