"""Choose the columns to use, and the numbers to bin."""

from collections import ChainMap
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.survey.columns import design_columns, screening, tools
from mcc_stats.survey.columns.dates import holds_dates
from mcc_stats.survey.columns.numbers import Numbers, find_unit, many_numbers, objection
from mcc_stats.survey.columns.write_ins import is_write_in
from mcc_stats.survey.items import Guess, Guesses, Item
from mcc_stats.survey.roles import Roles
from mcc_stats.survey.values import multiselect
from mcc_stats.table.entries import Entry
from mcc_stats.table.options import Options
from mcc_stats.table.values import Column, quote_some

PROFILE_BINS = 4
# The reasons that leave out what people answered, and not a record about them.
LOST_ANSWERS = ("continuous_column", "many_levels_column", "free_text_column")
_UNMISTAKABLE = ("identifier_column", "free_text_column")


class Use(NamedTuple):
    """What becomes of a column. `guess` is why it is no category, and `numbers` are any read."""

    is_used: bool
    guess: Guess | None = None
    bins: int | Literal["auto"] | None = None
    numbers: Numbers | None = None
    # Whether it is split into its choices because suggestions are taken.
    is_suggested_split: bool = False


def choose(
    items: Sequence[Item],
    roles: Roles,
    options: Options,
    *,
    grouped: bool,
    counts: Collection[str] = (),
) -> dict[Hashable, Use]:
    """Decide each column's use. `counts` names those that look like the counts of the others."""
    guesses = _judge(items, roles.header, options, grouped=grouped)
    uses = {}
    for item in items:
        name, guess, entry = item.name, guesses.get(item.name), roles.given.get(item.name)
        # An ignored column is judged all the same, so that a warning about it still stands.
        if is_ignored := entry is not None and entry.role == "ignore":
            entry = None
        if str(name) in counts and guess is not None and guess.code == "continuous_column":
            guess = guess if options.as_typed else Guess(guess.code, "a column of counts", "count")
        use = _number(item, guess, entry, roles, options, may_guess=str(name) not in counts)
        kind = use.guess.code if use.guess else None
        # A codebook's number is wanted as bins, so it goes if those are refused.
        is_listed = entry is not None and entry.role == "cluster" and entry.type != "number"
        wanted = name in roles.named or is_listed
        # A form's list of choices may also be in the file as a column for each.
        split = name in options.multiselect or (
            entry is not None and entry.type == "multiselect" and kind != "metadata_column"
        )
        is_open = not (split or is_ignored or use.bins or (entry and entry.type))
        if options.suggest and is_open and holds_lists(item.column, use.guess):
            uses[name] = Use(True, is_suggested_split=True)
            continue
        pooled = kind == "many_levels_column" and options.pool_below is not None
        is_used = kind is None or wanted or split or pooled or use.bins is not None
        uses[name] = Use(False) if is_used and is_ignored else use._replace(is_used=is_used)
    return uses


def holds_lists(column: Column, guess: Guess | None) -> bool:
    """Say whether a column is a multi-select question. A tool's records may be lists too."""
    is_record = guess is not None and guess.code in ("metadata_column", "date_column")
    return not is_record and bool(multiselect.notice_multiselect(column))


def _judge(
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
    for item in items:
        # To the plain screening, amounts such as "$1,200" are words.
        if not counted and _holds_written_numbers(item, options):
            plain[item.name] = Guess("continuous_column")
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


def _holds_written_numbers(item: Item, options: Options) -> bool:
    values = [value for value in item.column.values[: screening.MANY_LEVELS] if value is not None]
    if len(values) <= screening.FEW_LEVELS:
        return False
    is_written = find_unit(values) or any(str(value).startswith("0") for value in values)
    return bool(is_written and not screening.can_be_binned(item.column)) and bool(
        many_numbers(item, options.thousands)
    )


def _number(
    item: Item,
    guess: Guess | None,
    entry: Entry | None,
    roles: Roles,
    options: Options,
    *,
    may_guess: bool,
) -> Use:
    """Decide whether to bin a column: by the options, by a codebook, or by a guess."""
    name = item.name
    is_continuous = guess is not None and guess.code == "continuous_column"
    stated = entry.type if entry else ""
    is_split = name in options.multiselect
    if isinstance(options.bins, Mapping) and name in options.bins and not is_split:
        return Use(True, guess, options.bins[name])
    if is_split or stated not in ("", "number"):
        return Use(True, guess)
    if (bins := _asked_bins(item, guess, name in roles.named, options)) is not None:
        return Use(True, guess, bins)
    if name in roles.profile:
        return Use(True, guess, PROFILE_BINS if is_continuous or stated else None)
    if stated and options.bins is not None:
        return Use(True, guess, "auto")
    guessing = may_guess and options.bins == "auto" and not options.as_typed
    if not guessing or name in (options.order or ()) or not (guess is None or is_continuous):
        return Use(True, guess)
    numbers = many_numbers(item, options.thousands)
    # A gap in a column that nobody chose must not stop a program that refuses gaps.
    if numbers is None or (options.missing == "error" and item.column.has_missing()):
        return Use(True, guess)
    if name in roles.named:
        if numbers.are_whole:
            return Use(True, guess or Guess("continuous_column"))
        return Use(True, guess, "auto", numbers)
    if (against := objection(name, numbers)) is None:
        return Use(True, guess, "auto", numbers)
    # A list of codes that is short enough to be categories stays so.
    return Use(True, against if guess or against.code != "continuous_column" else None)


def _asked_bins(item: Item, guess: Guess | None, named: bool, options: Options) -> int | None:
    """Return the number of bins, if one was given for all the columns and this is continuous."""
    column, bins = item.column, options.bins
    if bins is None or isinstance(bins, str | Mapping) or column.categorical:
        return None
    if guess is not None and guess.code != "continuous_column":
        return None
    varied = guess is not None or len(column.present()) > screening.FEW_LEVELS
    if varied and screening.can_be_binned(column):
        return bins
    may_be_number = (named or guess is not None) and not options.as_typed
    return bins if may_be_number and many_numbers(item, options.thousands) else None


def notice_left_out(
    column: Column, guess: Guess, options: Options, *, sampled: bool
) -> list[Diagnostic]:
    """Say why a column is left out."""
    lists = []
    if holds_lists(column, guess):
        guess = replace(guess, looks_like="lists of choices")
        lists = multiselect.notice_multiselect(column, left_out=True)
    note = screening.not_a_category(
        guess, column, left_out=True, sampled=sampled, weighted=options.weights is not None
    )
    return [replace(note, advice=lists[0].advice), *lists] if lists else [note]


def notice_losses(left_out: Mapping[Hashable, str], n_used: int) -> list[Diagnostic]:
    """Warn when more columns of answers were left out than used."""
    lost = [name for name, kind in left_out.items() if kind in LOST_ANSWERS]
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
