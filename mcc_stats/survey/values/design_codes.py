"""Tell which values in a column of weights, strata or sampling units stand for none."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mcc_stats.survey.items import Item
from mcc_stats.survey.values.missing_codes import could_be_code
from mcc_stats.table.options import Options
from mcc_stats.table.values import Column, plain_number

# More negative numbers than this are names, such as hashes, and no missing codes.
MOST_CODES = 5


def as_design_codes(
    item: Item, options: Options, na_values: Sequence[Any], *, is_weight: bool
) -> Column:
    """Return a column by the codes of its file, with None for whatever stands for no value."""
    codes = {text: str(item.codes.get(text, text)) for text in item.texts}
    missing, finds_codes = set(item.declared), options.reads_gaps and options.finds_codes
    for names, texts in na_values:
        shown = set(item.shown_for(texts).values()) & item.texts
        if names is None:
            # The answers' code 9 may also be the ninth unit, or a weight.
            missing |= shown - _within_range(shown, codes)
        elif item.name in names:
            missing, finds_codes = missing | shown, finds_codes and bool(texts)
    if is_weight:
        # Declared missing or not, a weight of 0 is what leaves a person out.
        missing -= {text for text in missing if codes.get(text) == "0"}
    elif finds_codes:
        missing |= _missing_codes(codes)
    column, coded = item.typed.without(missing), item.codes.get
    return replace(column, values=[None if v is None else coded(str(v), v) for v in column.values])


def _within_range(texts: set[str], codes: Mapping[str, str]) -> set[str]:
    """Return the `texts` that are numbers from 0 to just past the column's others."""
    others = (plain_number(code) for text, code in codes.items() if text not in texts)
    top = max((number for number in others if number is not None), default=0) if texts else 0
    numbers = {text: plain_number(codes[text]) for text in texts}
    return {text for text, n in numbers.items() if n is not None and 0 <= n <= top + 1}


def _missing_codes(codes: Mapping[str, str]) -> set[str]:
    """Return the texts such as NA and -99, unless they are like the column's other names."""
    found = {text for text, code in codes.items() if could_be_code(code)}
    signed = {text for text in found if plain_number(codes[text]) is not None}
    if len(signed) > MOST_CODES:
        found -= signed
    if any(len(text) == 2 and text.isalpha() and text.isupper() for text in codes.keys() - found):
        found.discard("NA")
    return found
