"""Match the names and wildcards in the options to the data's columns."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from mcc_stats._utils.errors import DataError
from mcc_stats._utils.limits import MAX_VARIABLES
from mcc_stats._utils.phrases import option
from mcc_stats.backends.source import Source
from mcc_stats.readers.metadata import NOTHING_KNOWN
from mcc_stats.table.entries import ROLE_OPTIONS, Entry
from mcc_stats.table.options import ColumnFinder, Options, missing_spellings
from mcc_stats.table.values import quote_some


class ColumnOrValue(str):
    """The ``A`` of ``--na-values A=X``. If no column has that name, `typed` holds plain values."""

    typed: Sequence[str]

    def __new__(cls, name: str, typed: Sequence[str] = ()) -> "ColumnOrValue":
        key = super().__new__(cls, name)
        key.typed = typed
        return key


@dataclass(frozen=True)
class Roles:
    """What each column is for.

    Attributes
    ----------
    header : tuple
        All the data's columns.
    candidates, profile : list
        The columns that may become variables, and those that describe the clusters.
    named : frozenset
        Those of them that were asked for by name, and so are never left out.
    na_values : tuple of (columns or None, texts)
        Each set of missing values that was given, with its columns; None stands for all.
    given : dict
        A given codebook's entry for each column, with the role that the options leave it.
    absent : tuple
        The columns that it uses and the data lacks.
    is_chosen : bool
        Whether the user has said which columns form the clusters, or which describe them.
    """

    header: tuple[Hashable, ...]
    candidates: list[Hashable]
    profile: list[Hashable]
    named: frozenset[Hashable]
    na_values: tuple[tuple[list[Hashable] | None, tuple[str, ...]], ...]
    given: Mapping[Hashable, Entry]
    absent: tuple[Hashable, ...]
    is_chosen: bool

    @property
    def settled(self) -> frozenset[Hashable]:
        """The columns whose role is no guess: those named, and those with one in a codebook."""
        return self.named | {name for name, entry in self.given.items() if entry.role}


def assign_roles(options: Options, source: Source) -> tuple[Options, Roles]:
    """Return the options with the data's own names for its columns, and the columns' roles."""
    available = source.columns
    finder = ColumnFinder(available, source.aliases)
    is_chosen = options.columns is not None or bool(options.profile)
    given, absent = _match(options.entries, finder)
    is_chosen |= any(entry.role in ("cluster", "profile") for entry in given.values())
    options, given = _with_roles(options, given, finder)
    single: dict[str, Any] = {
        role: finder.one(getattr(options, role))
        for role in ("counts", "weights", "strata", "psu", "id")
        if getattr(options, role) is not None
    }
    _refuse_two_roles(single)
    numbers = {single[role] for role in ("counts", "weights") if role in single}

    def choose(patterns: Iterable[Any], taken: set[Hashable]) -> tuple[list[Any], list[Any]]:
        exact = [name for pattern in patterns for name in finder.called(pattern)]
        # A stratum or a sampling unit may also be a variable, but only by name.
        barred = taken | numbers | (set(single.values()) - set(exact))
        return [name for name in _expand(finder, patterns) if name not in barred], exact

    excluded = set(_expand(finder, options.exclude))
    profile, named_profile = choose(options.profile, set())
    profile = [name for name in profile if name in named_profile or name not in excluded]
    named: list[Hashable] = []
    if options.columns is None:
        taken = {*excluded, *profile, *single.values()}
        candidates = [name for name in available if name not in taken]
        answers = [n for n in candidates if not source.metadata.get(n, NOTHING_KNOWN).is_index]
        # A stored index labels the rows, except in a table of counts, where it names the cells.
        if len(answers) >= 2 and options.counts is None:
            candidates = answers
        else:
            candidates = [n for n in candidates if not str(n).startswith("__index_level_")]
    else:
        candidates, named = choose(options.columns, {*excluded, *profile})
    for name, times in Counter(named).items():
        if times > 1:
            raise DataError(option("columns") + f" lists {name!r} {times} times; list each once.")
    refuse_duplicates([*candidates, *profile, *single.values()], available)
    check_width(sum(name not in given or given[name].role != "ignore" for name in candidates))

    used = ColumnFinder([*candidates, *profile], source.aliases)
    na_values = _missing_values(finder, options)
    return replace(
        options,
        **single,
        no_codes=frozenset(name for names, texts in na_values if not texts for name in names or ()),
        bins=_by_column(used, options.bins) if isinstance(options.bins, Mapping) else options.bins,
        multiselect=_by_column(used, options.multiselect),
        order=options.order and _by_column(finder, options.order),
    ), Roles(
        tuple(available),
        candidates,
        profile,
        frozenset(named + named_profile),
        na_values,
        given,
        absent,
        is_chosen,
    )


def _match(
    entries: Sequence[Entry], finder: ColumnFinder
) -> tuple[dict[Hashable, Entry], tuple[Hashable, ...]]:
    """Find each entry's column. Also return those in use that the data lacks."""
    given: dict[Hashable, Entry] = {}
    absent = []
    exact = {entry.column for entry in entries}
    for entry in entries:
        found = [name for each in (entry.column, *entry.aliases) for name in finder.called(each)]
        found = [name for name in found if name == entry.column or name not in exact]
        if found:
            others = {str(each) for each in (entry.column, *entry.aliases)} - {str(found[0])}
            given.setdefault(found[0], replace(entry, aliases=tuple(sorted(others))))
        elif entry.role in ROLE_OPTIONS:
            # Without its weights or its design the result would be wrong, and look right.
            given[entry.column] = entry
        elif entry.expected and entry.role != "ignore":
            absent.append(entry.column)
    # A form's list of choices says nothing more where the file has a column for each of them.
    split = {entry.battery for entry in given.values() if not entry.expected}
    for name, entry in given.items():
        if entry.type == "multiselect" and not entry.expected and entry.column in split:
            given[name] = replace(entry, role="ignore")
    if entries and given.keys().isdisjoint(finder.available):
        raise DataError(
            f"The codebook describes {quote_some([entry.column for entry in entries], 3)}, and the "
            f"data has none of them: its columns are {quote_some(finder.available)}. Give the "
            "codebook of this file."
        )
    return given, tuple(absent)


def _with_roles(
    options: Options, given: Mapping[Hashable, Entry], finder: ColumnFinder
) -> tuple[Options, dict[Hashable, Entry]]:
    """Turn a codebook's roles into options, but for the columns that the options speak of."""
    if not given:
        return options, {}
    named = {name for each in options.columns or () for name in finder.called(each)}
    named |= set(_expand(finder, options.profile))
    taken = {
        finder.one(name)
        for key in ROLE_OPTIONS.values()
        if (name := getattr(options, key)) is not None
    }
    excluded = set(_expand(finder, options.exclude))
    settled, changes, profile = {}, {}, list(options.profile)
    for name, entry in given.items():
        role, key = entry.role, ROLE_OPTIONS.get(entry.role)
        if name in named:
            role = "cluster"
        elif name in excluded | taken or (key and getattr(options, key) is not None):
            role = "ignore"
        elif key and not finder.called(name):
            raise DataError(
                f"The codebook gives {name!r} the role {role}, and the data has no such column; "
                "give the role to another there, or name one with " + option(key) + "."
            )
        elif key:
            changes[key] = name
        elif role == "profile":
            profile.append(name)
        settled[name] = replace(entry, role=role)
    single: Any = changes
    return replace(options, **single, profile=tuple(profile)), settled


def _expand(finder: ColumnFinder, patterns: Iterable[Any]) -> list[Hashable]:
    found = (name for each in patterns for name in finder.matching(each) or finder.refuse(each))
    return list(dict.fromkeys(found))


def _by_column(finder: ColumnFinder, given: Mapping[Any, Any]) -> dict[Hashable, Any]:
    """Give each column its entry. One under its own name wins over one under a wildcard."""
    wild = {name: value for key, value in given.items() for name in _expand(finder, [key])}
    return wild | {name: value for key, value in given.items() for name in finder.called(key)}


def _missing_values(finder: ColumnFinder, options: Options) -> tuple[Any, ...]:
    given: list[tuple[Any, ...]] = [(None, options.na_values)] if options.na_values else []
    for key, texts in options.na_by_column.items():
        if isinstance(key, ColumnOrValue) and not finder.matching(key):
            given.append((None, missing_spellings(key.typed)))
        else:
            given.append((_expand(finder, [key]), texts))
    return tuple(given)


def _refuse_two_roles(single: Mapping[str, Hashable]) -> None:
    roles: dict[Hashable, str] = {}
    for role, name in single.items():
        if (first := roles.setdefault(name, role)) != role and (first, role) != ("psu", "id"):
            raise DataError(
                f"Column {name!r} is given as both "
                + option(first)
                + " and "
                + option(role)
                + "; give it as one of them."
            )


def refuse_duplicates(names: Sequence[Hashable], available: Sequence[Hashable]) -> None:
    """Refuse a name that stands for more than one column."""
    times = Counter(available)
    for name in names:
        if times[name] > 1:
            raise DataError(
                f"The data has {times[name]} columns named {name!r}; rename the duplicates."
            )


def check_width(n_variables: int) -> None:
    """Refuse too many variables."""
    if n_variables > MAX_VARIABLES:
        raise DataError(
            f"The data has {n_variables:,} variables, and the limit is {MAX_VARIABLES:,}; "
            "choose fewer with " + option("columns") + "."
        )
