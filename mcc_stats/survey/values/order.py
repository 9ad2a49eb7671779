"""Put a variable's levels in the order of its scale."""

from dataclasses import replace
from typing import Any

from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.survey.items import Item
from mcc_stats.survey.values import scales
from mcc_stats.table.coding import Coding
from mcc_stats.table.options import Options, as_list
from mcc_stats.table.values import clean, plain_number, quote_some


def put_in_order(coding: Coding, item: Item, options: Options) -> Coding:
    """Take the order from the options, the data's own type, a file's codes or the levels' words."""
    if options.order and item.name in options.order:
        return _as_given(coding, item, options.order[item.name])
    if coding.ordered or options.as_typed or options.order is False:
        return coding
    worded = scales.find_order(coding.levels, item.off_scale)
    codes = [item.codes.get(str(level), level) for level in coding.levels]
    if not item.codes or not all(isinstance(code, int | float) for code in codes):
        return coding if worded is None else replace(coding.keeping(worded), ordered=True)
    aside = scales.off_scale_among(coding.levels, item.off_scale)
    coded = sorted(range(len(codes)), key=lambda at: (at in aside, codes[at]))
    steps = [at for at in coded if at not in aside]
    # Codes are dealt out in any order, as when a late option gets the next free one.
    if worded is not None and worded[: len(steps)] not in (steps, steps[::-1]):
        return replace(coding.keeping(worded), ordered=True)
    # SPSS calls a variable nominal until told otherwise, so unlabelled steps overrule that.
    bare = any(not isinstance(coding.levels[at], str) for at in steps)
    is_scale = item.metadata.measure != "nominal" or bare or worded is not None
    return replace(coding.keeping(coded), ordered=is_scale and len(steps) >= scales.LEAST_STEPS)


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
