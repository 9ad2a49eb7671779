"""Choose the columns that become variables, and learn the coding of each."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.limits import MAX_LEVELS, MAX_VARIABLES
from mcc_stats._utils.phrases import Phrase, option
from mcc_stats.table.codebook import Coding
from mcc_stats.table.options import Options, find_columns
from mcc_stats.table.values import Column, quote_some
from mcc_stats.tabulation import levels, screening


def resolve_names(
    options: Options, available: Sequence[Hashable]
) -> tuple[Options, list[Hashable]]:
    """Match the names in the options to the data. Return them, and the columns to look at."""
    counts = None if options.counts is None else find_columns([options.counts], available)[0]
    columns = None if options.columns is None else find_columns(options.columns, available)
    names = [name for name in available if name != counts] if columns is None else columns
    if counts is not None:
        names = [name for name in names if name != counts]
    for name, times in Counter(columns or ()).items():
        if times > 1:
            raise DataError(f"columns lists {name!r} {times} times; list each column once.")
    refuse_duplicates([*names, counts], available)
    check_width(len(names))

    def renamed(mapping: Mapping) -> dict:
        return dict(zip(find_columns(mapping, names), mapping.values(), strict=True))

    bins = renamed(options.bins) if isinstance(options.bins, Mapping) else options.bins
    multiselect = renamed(options.multiselect)
    return replace(
        options, columns=columns, counts=counts, bins=bins, multiselect=multiselect
    ), names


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


def is_left_out(column: Column, kind: str | None, options: Options) -> bool:
    """Say whether a column that `screening.judge` called `kind` is to be left out."""
    if kind is None or options.columns is not None or column.name in options.multiselect:
        return False
    pooled = kind == "many_levels_column" and options.pool_below is not None
    return not pooled and _bins_for(column, kind, options) is None


def _bins_for(column: Column, kind: str | None, options: Options) -> int | None:
    if isinstance(options.bins, Mapping):
        return options.bins.get(column.name)
    if options.bins is None or kind not in ("continuous_column", None) or column.categorical:
        return None
    varied = kind is not None or len(column.present()) > screening.FEW_LEVELS
    return options.bins if varied and screening.can_be_binned(column) else None


def learn_variables(column: Column, options: Options) -> tuple[list[Coding], list[Diagnostic]]:
    """Return the variables that one column gives (none, one or several), and what was noticed."""
    name = column.name
    if name in options.multiselect:
        return levels.split_multiselect(column, options.multiselect[name], options.merge_levels)
    kind = screening.judge(column, counted=options.counts is not None)
    if bins := _bins_for(column, kind, options):
        coding, notes = levels.bin_numbers(column, bins, options.thousands)
    elif is_left_out(column, kind, options):
        assert kind is not None
        note = screening.not_a_category(kind, column, left_out=True, sampled=False)
        return [], [note, *levels.notice_multiselect(name, column.values[:MAX_LEVELS])]
    else:
        coding, notes = levels.learn_levels(
            name, column.present(), ordered=column.ordered, merge=options.merge_levels
        )
        notes += levels.notice_multiselect(name, coding.levels)
        notes += levels.notice_similar(name, coding.levels)
        if options.pool_below is not None:
            coding, pooling = levels.pool_levels(coding, column, options.pool_below)
            notes += pooling
        elif kind is not None:
            notes.append(screening.not_a_category(kind, column, left_out=False, sampled=False))
    if len(coding.levels) > MAX_LEVELS:
        raise DataError(
            f"Column {name!r} has {len(coding.levels):,} levels, and the limit is {MAX_LEVELS:,}; "
            "leave it out, bin it with "
            + option("bins")
            + ", or pool its rare levels with "
            + option("pool_below")
            + "."
        )
    if options.columns is None and len(coding.levels) < 2:
        varies = coding.levels and options.missing != "drop" and column.has_missing()
        if not varies:
            return [], [*notes, screening.constant(name, coding.levels, left_out=True)]
    return [coding], notes


def check_variables(codings: Sequence[Coding], notes: Sequence[Diagnostic]) -> None:
    """Refuse too few or too many variables, or two of one name."""
    names = [coding.name for coding in codings]
    check_width(len(names))
    refuse_duplicates(names, names)
    if len(names) >= 2:
        return
    found = f"only one ({quote_some(names)})" if names else "none"
    used = {str(coding.column) for coding in codings}
    causes = [n for n in notes if n.code in screening.REASONS and used.isdisjoint(n.variables)]
    causes += [note for note in notes if note.code == "possible_counts"]
    advice = Phrase(*(" " + note.message for note in causes[:2] + causes[2:][-1:])) or (
        " Give more columns; if a file was not split into its columns, give "
        + option("delimiter")
        + "."
    )
    raise DataError(f"At least two variables are needed, and the data has {found}." + advice)
