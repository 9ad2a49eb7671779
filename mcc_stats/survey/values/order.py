"""Put a variable's levels in the order of its scale."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.survey.items import Item
from mcc_stats.survey.values import scales
from mcc_stats.table.coding import Coding
from mcc_stats.table.options import Options, as_list
from mcc_stats.table.values import clean, plain_number, quote_some

# A convention: this many graded labels are a scale, though their words cannot be ranked.
MANY_STEPS = 5


def put_in_order(coding: Coding, item: Item, options: Options) -> Coding:
    """Take the order from the options, the data's own type, a file's codes or the levels' words."""
    if options.order and item.name in options.order:
        return _as_given(coding, item, options.order[item.name])
    if coding.ordered or options.as_typed or options.order is False:
        return coding
    codes = [item.codes.get(str(level), level) for level in coding.levels]
    if not item.codes or not all(isinstance(code, int | float) for code in codes):
        worded = scales.find_order(coding.levels, item.off_scale)
        return coding if worded is None else replace(coding.keeping(worded), ordered=True)
    aside = scales.off_scale_among(coding.levels, item.off_scale)
    coded = sorted(range(len(codes)), key=lambda at: (at in aside, codes[at]))
    steps = [at for at in coded if at not in aside]
    is_scale = _codes_form_scale([coding.levels[at] for at in steps], item)
    return replace(coding.keeping(coded), ordered=is_scale)


def words_agree(steps: Sequence[Any]) -> bool | None:
    """Say whether the words of a scale run as `steps` do, up or down; None if they form none."""
    worded = scales.find_order(steps)
    return None if worded is None else worded in (sorted(worded), sorted(worded, reverse=True))


def codes_show_scale(steps: Sequence[Any], item: Item) -> bool:
    """Say whether some steps are bare numbers, or the codes run from -n to n."""
    codes = [item.codes.get(str(step), step) for step in steps]
    is_bare = [plain_number(str(step)) == code for step, code in zip(steps, codes, strict=True)]
    return any(is_bare) or (0 in codes and all(type(c) is int and -c in codes for c in codes))


def _codes_form_scale(steps: Sequence[Any], item: Item) -> bool:
    """Say whether a file's labels, in the order of their codes, are a scale."""
    if len(steps) < scales.LEAST_STEPS:
        return False
    if codes_show_scale(steps, item):
        return True
    # "Better, Worse, Same" is no scale in that order, and words never reorder codes.
    if (agree := words_agree(steps)) is not None:
        return agree
    if {True, False} <= set(map(scales.yes_or_no, steps)):
        return False
    # SPSS calls a variable nominal until told otherwise.
    return item.metadata.measure != "nominal" or (
        len(steps) >= MANY_STEPS and scales.looks_graded(steps)
    )


def _as_given(coding: Coding, item: Item, given: Any) -> Coding:
    values = [] if given is None else [clean(value) for value in as_list(given)]
    if not values:
        return replace(coding, ordered=False)
    shown = item.shown_for(map(str, values))
    spelt = [value if shown[str(value)] == str(value) else shown[str(value)] for value in values]
    # The command gives all as text, where a file may write 1 as 1.0.
    numbers = [clean(plain_number(str(value))) for value in spelt]
    codes = zip(coding.code(spelt).tolist(), coding.code(numbers).tolist(), strict=True)
    places = [code if code >= 0 else spare for code, spare in codes if max(code, spare) >= 0]
    if len(set(places)) < len(places):
        twice = next(code for code in places if places.count(code) > 1)
        raise DataError(
            option("order") + f" lists {coding.levels[twice]!r} twice for {item.name!r}; list each "
            "level once."
        )
    rest = sorted(set(range(len(coding.levels))).difference(places))
    omitted = (coding.levels[at] for at in rest)
    if lost := [v for v in omitted if not (str(v) in item.off_scale or scales.is_off_scale(v))]:
        raise DataError(
            option("order") + f" omits {quote_some(lost)}, which {item.name!r} holds; list every "
            "level, or put those that are no answer in " + option("na_values") + "."
        )
    return replace(coding.keeping(places + rest), ordered=True)
