"""Choose the columns that become variables, and learn the coding of each."""

from collections import ChainMap
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.limits import MAX_LEVELS
from mcc_stats._utils.phrases import Phrase, option
from mcc_stats.survey.columns import design_columns, screening, tools
from mcc_stats.survey.columns.dates import holds_dates
from mcc_stats.survey.columns.write_ins import is_write_in
from mcc_stats.survey.items import Guess, Guesses, Item
from mcc_stats.survey.roles import check_width, refuse_duplicates
from mcc_stats.survey.values import levels, multiselect
from mcc_stats.survey.values.off_scale import mark_off_scale, stray_words, with_off_scale
from mcc_stats.survey.values.order import put_in_order
from mcc_stats.survey.values.tick_boxes import as_tick_box, box_label
from mcc_stats.table.coding import Coding
from mcc_stats.table.options import Options
from mcc_stats.table.values import Column, quote_some

PROFILE_BINS = 4
# The reasons that leave out what people answered, and not a record about them.
_LOST_ANSWERS = ("continuous_column", "many_levels_column", "free_text_column")
_UNMISTAKABLE = ("identifier_column", "free_text_column")


def judge(
    items: Sequence[Item], header: tuple[Hashable, ...], options: Options, *, grouped: bool
) -> Guesses:
    """Return the columns that are not categories. The surest detector speaks first."""
    counted = options.counts is not None
    kinds = {
        item.name: screening.judge(item.column, counted=counted, grouped=grouped) for item in items
    }
    plain = {name: Guess(kind) for name, kind in kinds.items() if kind}
    if options.as_typed:
        return plain
    rowwise = [] if counted else [item.column for item in items]
    detected = (
        design_columns.find(items, header, options),
        {column.name: Guess("date_column") for column in rowwise if holds_dates(column)},
        {name: guess for name, guess in plain.items() if guess.code in _UNMISTAKABLE},
        tools.find(items, header, options),
        {column.name: Guess("write_in_column") for column in rowwise if is_write_in(column)},
        plain,
    )
    return dict(ChainMap(*detected))


def is_left_out(column: Column, kind: str | None, named: bool, options: Options) -> bool:
    """Say whether a column that was judged `kind` is to be left out."""
    if kind is None or named or column.name in options.multiselect:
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


def notice_left_out(
    column: Column, guess: Guess, options: Options, *, sampled: bool
) -> list[Diagnostic]:
    """Say why a column is left out."""
    note = screening.not_a_category(
        guess, column, left_out=True, sampled=sampled, weighted=options.weights is not None
    )
    return (
        [note]
        if guess.code == "metadata_column"
        else [note, *multiselect.notice_multiselect(column)]
    )


def learn_variables(
    item: Item, guess: Guess | None, options: Options
) -> tuple[list[Coding], list[Diagnostic]]:
    """Return the variables that a column in use gives, and what was noticed."""
    column, name = item.column, item.name
    if name in options.multiselect:
        codings, notes = multiselect.split_multiselect(
            column, options.multiselect[name], options.merge_levels, options.as_typed
        )
    else:
        coding, notes = _learn_one(item, guess, options)
        codings = [coding]
    labels = {str(code): shown for shown, code in item.codes.items() if str(code) != shown}
    missing, aliases = tuple(sorted(item.missing)), item.metadata.aliases
    return [
        replace(c, missing=missing, value_labels=labels, aliases=aliases, label=_label(c, item))
        for c in codings
    ], notes


def _learn_one(
    item: Item, guess: Guess | None, options: Options
) -> tuple[Coding, list[Diagnostic]]:
    column, name = item.column, item.name
    if bins := _bins_for(column, guess.code if guess else None, options):
        return levels.bin_numbers(column, bins, options.thousands)
    coding, notes = levels.learn_levels(
        name, column.present(), ordered=column.ordered, merge=options.merge_levels
    )
    notes += multiselect.notice_multiselect(column)
    notes += levels.notice_similar(name, coding.levels)
    finds_off_scale = options.reads_gaps and options.finds_codes and name not in options.no_codes
    if finds_off_scale and (strays := stray_words(coding.levels)):
        item = replace(item, off_scale=item.off_scale | set(map(str, strays)))
    placed = coding.ordered or name in (options.order or ())
    if len(coding.levels) <= MAX_LEVELS:
        coding = put_in_order(coding, item, options)
    if options.reads_gaps and (box := as_tick_box(coding, item)) is not coding:
        return box, []
    if finds_off_scale and len(coding.levels) <= MAX_LEVELS:
        coding = mark_off_scale(coding, item, placed=placed)
    if options.pool_below is not None:
        coding, pooling = levels.pool_levels(coding, column, options.pool_below)
        coding, notes = with_off_scale(coding, coding.off_scale), notes + pooling
    elif guess is not None:
        weighted = options.weights is not None
        notes.append(
            screening.not_a_category(
                guess, column, left_out=False, sampled=False, weighted=weighted
            )
        )
    if len(coding.levels) > MAX_LEVELS:
        raise DataError(
            f"Column {name!r} has {len(coding.levels):,} levels, and the limit is {MAX_LEVELS:,}; "
            "leave it out, bin it with "
            + option("bins")
            + ", or pool its rare levels with "
            + option("pool_below")
            + "."
        )
    return coding, notes


def is_constant(coding: Coding, column: Column, options: Options) -> bool:
    """Say whether a variable cannot tell anybody apart, not even by a gap."""
    has_gaps = options.missing != "drop" and column.has_missing()
    return len(coding.levels) + has_gaps < 2 or not coding.levels


def profile_options(item: Item, kind: str | None, options: Options) -> Options:
    """Return the options for a profile column: a continuous one is binned without being asked."""
    if kind != "continuous_column" or _bins_for(item.column, kind, options):
        return options
    return replace(options, bins={item.name: PROFILE_BINS})


def check_profile(coding: Coding) -> None:
    """Refuse a profile variable with too many levels to compare."""
    if len(coding.levels) > screening.MANY_LEVELS:
        raise DataError(
            f"Column {coding.name!r} has {len(coding.levels):,} different values, too many to "
            "compare between clusters; take it out of "
            + option("profile")
            + ", or pool its rare levels with "
            + option("pool_below")
            + "."
        )


def _label(coding: Coding, item: Item) -> str:
    """Return a variable's question or description, or ""."""
    label = item.metadata.label
    if coding.unticked:
        return box_label(coding, label)
    # A choice of a multi-select question is named after its column.
    return label and label + str(coding.name).removeprefix(str(coding.column))


def notice_losses(left_out: Mapping[Hashable, str], n_used: int) -> list[Diagnostic]:
    """Warn when more columns of answers were left out than used."""
    lost = [name for name, kind in left_out.items() if kind in _LOST_ANSWERS]
    if len(lost) <= n_used:
        return []
    continuous = any(left_out[name] == "continuous_column" for name in lost)
    note = Diagnostic(
        "most_columns_left_out",
        f"{len(lost):,} of {len(lost) + n_used:,} columns of answers were left out because they "
        f"are not categories: {quote_some(lost, 3)}.",
        "The results say nothing about them.",
        "Give " + option("bins", 4) + " to use the numbers among them, cut into quartiles."
        if continuous
        else "Code them into a few categories, or list them in " + option("exclude", lost) + ".",
        "warning",
        tuple(map(str, lost)),
    )
    return [note]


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
