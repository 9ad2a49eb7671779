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
from mcc_stats.table.options import ColumnFinder, Options, missing_spellings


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
    """

    header: tuple[Hashable, ...]
    candidates: list[Hashable]
    profile: list[Hashable]
    named: frozenset[Hashable]
    na_values: tuple[tuple[list[Hashable] | None, tuple[str, ...]], ...]


def assign_roles(options: Options, source: Source) -> tuple[Options, Roles]:
    """Return the options with the data's own names for its columns, and the columns' roles."""
    available = source.columns
    finder = ColumnFinder(available, source.aliases)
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
    check_width(len(candidates))

    used = ColumnFinder([*candidates, *profile], source.aliases)
    na_values = _missing_values(finder, options)
    return replace(
        options,
        **single,
        no_codes=frozenset(name for names, texts in na_values if not texts for name in names or ()),
        bins=_by_column(used, options.bins) if isinstance(options.bins, Mapping) else options.bins,
        multiselect=_by_column(used, options.multiselect),
        order=options.order and _by_column(finder, options.order),
    ), Roles(tuple(available), candidates, profile, frozenset(named + named_profile), na_values)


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
