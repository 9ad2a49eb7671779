"""Read a column of one value or a blank as yes or no."""

from collections.abc import Sequence
from dataclasses import replace

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.survey.items import Item
from mcc_stats.survey.values.missing_codes import could_be_code
from mcc_stats.survey.values.scales import yes_or_no
from mcc_stats.survey.values.vocabulary import plain, words
from mcc_stats.table.coding import DENIALS, NO, TICKS, YES, Coding
from mcc_stats.table.routing import Routing
from mcc_stats.table.values import fold, plain_number, quote_some

_BOX_WORDS = ({"checked", "unchecked"}, {"selected", "not selected"})


def as_tick_box(coding: Coding, item: Item) -> Coding:
    """Return the yes/no rule of a column that is a tick box; otherwise `coding`."""
    if len(coding.levels) > 2:
        return coding
    ticks, unticked = _filled_box(coding, item) or _blank_box(coding, item)
    if not unticked:
        return coding
    return replace(
        coding,
        levels=(NO, YES),
        spellings={NO: 0, YES: 1} | dict.fromkeys(ticks, 1),
        ordered=False,
        unticked=tuple(sorted(unticked)),
    )


def _filled_box(coding: Coding, item: Item) -> tuple[set[str], set[str]] | None:
    """Read a box that says "Unchecked", or REDCap's 0, even for those who never saw it."""
    said = [fold(str(level)) for level in coding.levels]
    if item.column.has_missing() or not (
        set(said) in _BOX_WORDS or (set(said) == {"0", "1"} and "___" in str(item.name))
    ):
        return None
    empty = said.index(next(word for word in said if word in DENIALS))
    unticked = {text for text, code in coding.spellings.items() if code == empty}
    return coding.spellings.keys() - unticked, unticked


def _blank_box(coding: Coding, item: Item) -> tuple[set[str], set[str]]:
    """Return the spellings of a column's one value, and of the gap that means "no", if any."""
    typed = item.typed
    # Where other answers were on offer, everybody who answered simply agreed.
    offered = len(item.codes.keys() - item.missing) > 1 or (
        typed.categorical and len({*item.column.values} - {None}) > 1
    )
    said = [str(level) for level in coding.levels]
    if len(said) != 1 or offered or is_denial(said[0]) or could_be_code(said[0]):
        return set(), set()
    # What one person wrote is a comment, unless the column is named after it.
    text = fold(said[0])
    if sum(people for _, people in item.column.present()) <= 1 and not (
        is_tick(text) or text in fold(f"{item.name} {item.metadata.label}")
    ):
        return set(), set()
    # A "Refused" that was said to be missing is no empty box.
    blanks = {"", *filter(could_be_code, item.missing - item.declared)}
    seen = {
        "" if v is None else str(v) for v, n in zip(typed.values, typed.people, strict=True) if n
    }
    gaps = blanks & seen
    # Tools that tell the two apart write a number or a blank for "no", and NA for "not shown".
    if numbers := [number for text in gaps if (number := plain_number(text)) is not None]:
        nearest = {text for text in blanks if plain_number(text) == max(numbers)}
    else:
        nearest = gaps & {""} or gaps
    return set(coding.spellings), blanks if len(gaps) == 1 else nearest


def is_tick(text: str) -> bool:
    """Say whether a text only says that a box was ticked."""
    return fold(text) in TICKS or plain(text) in words("yes")


def is_denial(text: str) -> bool:
    """Say whether a text says no."""
    return fold(text) in DENIALS or yes_or_no(text) is False


def box_label(coding: Coding, label: str) -> str:
    """Add to a box's label the choice that it stands for, where only its cells named that."""
    choice = min(coding.spellings.keys() - {NO, YES}, default=YES)
    said = fold(f"{coding.name} {label}")
    if is_tick(choice) or fold(choice) in said or not any(map(str.isalpha, choice)):
        return label
    return f"{label or coding.name}: {choice}"


def notice_boxes(codings: Sequence[Coding], routing: Routing) -> list[Diagnostic]:
    """Say which columns were read as tick boxes."""
    names = [coding.name for coding in codings if coding.unticked]
    if not names:
        return []
    note = Diagnostic(
        "tick_boxes",
        f"{quote_some(names)} was read as a tick box."
        if len(names) == 1
        else f"{len(names):,} columns, from {quote_some(names[:1])} on, were read as tick boxes.",
        "An empty box counts as 'no'"
        + (", or as no answer for those who never saw the question." if routing.questions else "."),
        "Give " + option("missing", "level") + " to read blanks and codes as they are typed.",
        variables=tuple(map(str, names)),
    )
    return [note]
