"""Learn the coding of each column in use."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.limits import MAX_LEVELS
from mcc_stats._utils.phrases import Phrase, option
from mcc_stats.survey.choosing import Use
from mcc_stats.survey.columns import screening
from mcc_stats.survey.columns.numbers import read_numbers
from mcc_stats.survey.given.following import Listing
from mcc_stats.survey.items import Guess, Item
from mcc_stats.survey.roles import check_width, refuse_duplicates
from mcc_stats.survey.values import bins, levels, multiselect
from mcc_stats.survey.values.off_scale import (
    mark_off_scale,
    stray_words,
    with_non_answers,
    with_off_scale,
)
from mcc_stats.survey.values.order import put_in_order
from mcc_stats.survey.values.scales import is_off_scale
from mcc_stats.survey.values.tick_boxes import as_tick_box, box_label
from mcc_stats.table.coding import Coding
from mcc_stats.table.entries import Entry
from mcc_stats.table.options import Options
from mcc_stats.table.ranges import cuts, interval_labels, worded_labels
from mcc_stats.table.values import Column, quote_some


def learn_variables(
    item: Item, use: Use, entry: Entry | None, options: Options
) -> tuple[list[Coding], list[Diagnostic]]:
    """Return the variables that a column in use gives, and what was noticed.

    `entry` is what a given codebook says of it.
    """
    column, name, stated = item.column, item.name, entry.type if entry else ""
    listing = Listing(entry, item)
    notes: list[Diagnostic] = []
    is_split = name in options.multiselect or use.is_suggested_split
    if is_split or (stated == "multiselect" and use.bins is None):
        separator = options.multiselect.get(name) or listing.separator()
        codings, notes = multiselect.split_multiselect(
            column,
            separator,
            options.merge_levels,
            options.as_typed,
            listing.texts,
            listing.unsplit,
        )
        codings = listing.choices(codings)
    elif use.bins is not None:
        coding, notes = _binned(item, use, listing, options)
        codings = [coding]
    elif stated == "tick":
        codings = [listing.tick_box()]
    else:
        coding, notes = _categories(item, None if entry else use.guess, listing, options)
        codings = [coding]
    labels = {str(code): shown for shown, code in item.codes.items() if str(code) != shown}
    labels = labels or listing.value_labels
    missing = tuple(sorted(item.missing))
    aliases = (*item.metadata.aliases, *(entry.aliases if entry else ()))
    return [
        replace(
            c, missing=missing, value_labels=labels, aliases=aliases, label=_label(c, item, entry)
        )
        for c in codings
    ], notes


def _binned(
    item: Item, use: Use, listing: Listing, options: Options
) -> tuple[Coding, list[Diagnostic]]:
    """Cut a number where the options say, or else a codebook, or else a guess."""
    name = item.name
    asked = options.bins.get(name) if isinstance(options.bins, Mapping) else options.bins
    is_asked, is_automatic = isinstance(asked, Integral), use.bins == "auto"
    # Bins at quantiles keep a level for each word, also when a codebook lists their cuts.
    listed = None if is_asked else listing.edges()
    loosely = any(starts for _, starts in cuts(listed)) if listed else is_automatic
    numbers = use.numbers or read_numbers(item, options.thousands, loosely=loosely)
    if not len(numbers.values):
        way_out = "take it out of " + option("bins") if is_asked else "give it another type"
        raise DataError(f"Column {name!r} has no numbers to bin; " + way_out + ".")
    if listed:
        edges, labels = listed, listing.bin_labels(listed, bins.bin_labels(listed, numbers))
    elif is_automatic:
        edges = bins.automatic_edges(numbers)
        labels = worded_labels(edges, whole=numbers.are_whole, least=numbers.values[0])
    else:
        edges = bins.quantile_edges(numbers, int(use.bins or 0))
        labels = interval_labels(edges)
    coding = replace(bins.binned(name, numbers, edges, labels), optional=is_automatic)
    if options.reads_gaps:
        # Bins that nobody asked for must not lose their order to a stray word.
        known = filter(is_off_scale, numbers.words if options.finds_codes else ())
        guessed = numbers.words if is_automatic else list(known)
        coding = bins.with_words_aside(coding, listing.off_scale(numbers.words, guessed))
    return coding, [] if listed or is_automatic else [bins.notice_quantiles(coding)]


def _categories(
    item: Item, guess: Guess | None, listing: Listing, options: Options
) -> tuple[Coding, list[Diagnostic]]:
    column, name = item.column, item.name
    coding, notes = levels.learn_levels(
        name, column.present(), ordered=column.ordered, merge=options.merge_levels
    )
    # A codebook that lists the values has settled how they are spelt.
    notes = [] if listing.texts else notes + levels.notice_similar(name, coding.levels)
    notes += multiselect.notice_multiselect(column)
    if len(coding.levels) <= MAX_LEVELS:
        if (
            options.reads_gaps
            and not listing.type
            and (box := as_tick_box(coding, item)) is not coding
        ):
            return box, []
        coding = _on_scale(coding, item, listing, options, notes)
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


def _on_scale(
    coding: Coding, item: Item, listing: Listing, options: Options, notes: list[Diagnostic]
) -> Coding:
    """Order the levels and mark those off the scale: by guess, then codebook, then options."""
    is_given = item.name in (options.order or ())
    may_mark = options.finds_codes and item.name not in options.no_codes
    guesses = may_mark and options.reads_gaps
    if guesses and (strays := stray_words(coding.levels, item.codes)):
        item = replace(item, off_scale=item.off_scale | set(map(str, strays)))
    # An order that was given may name the codebook's labels, so it then comes last.
    waits = is_given and listing.entry is not None
    placed = coding.ordered or is_given
    coding = put_in_order(coding, item, replace(options, order={}) if waits else options)
    if guesses:
        coding = mark_off_scale(coding, item, placed=placed)
    sought = not options.as_typed and options.order is not False
    notes += [] if is_given else listing.notice_ranks(coding, order_was_sought=sought)
    coding = listing.levels(coding, marks=options.reads_gaps)
    if waits:
        aside = frozenset(str(coding.levels[at]) for at in coding.off_scale)
        coding = put_in_order(coding, replace(item, off_scale=aside), options)
        coding = with_off_scale(coding, coding.off_scale)
    if may_mark and not options.reads_gaps:
        answers = {row.label for row in listing.texts.values() if row.kind == "answer"}
        coding = with_non_answers(coding, answers)
    return coding


def is_constant(coding: Coding, column: Column, options: Options) -> bool:
    """Say whether a variable cannot tell anybody apart, not even by a gap."""
    has_gaps = options.missing != "drop" and column.has_missing()
    return len(coding.levels) + has_gaps < 2 or not coding.levels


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


def _label(coding: Coding, item: Item, entry: Entry | None) -> str:
    """Return a variable's question or description, or ""."""
    given = entry.label if entry else ""
    if coding.unticked:
        return given or box_label(coding, item.metadata.label)
    label = given or item.metadata.label
    # A choice of a multi-select question is named after its column.
    return label and label + str(coding.name).removeprefix(str(coding.column))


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
