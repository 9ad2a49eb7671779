"""Match the codes and labels of new rows to the fit's, where a numeral could be read two ways."""

import math
from bisect import bisect
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from mcc_stats._utils.errors import DataError
from mcc_stats.survey.items import Item
from mcc_stats.survey.values.scales import is_non_answer, is_off_scale
from mcc_stats.table.book import Codebook
from mcc_stats.table.coding import MISSING, UNSEEN, Coding
from mcc_stats.table.values import clean, fold, plain_number


@dataclass(frozen=True)
class Labelling:
    """A column's `labels` by their codes, from an SPSS or Stata file or from a codebook."""

    coding: Coding
    labels: dict[str, str]

    @property
    def fitted_as_labels(self) -> bool:
        """Whether the coding spells its levels as labels. A codebook's spells them as codes."""
        return bool(self.coding.value_labels)

    @property
    def codes(self) -> dict[str, str]:
        """A code for each label."""
        return {label: code for code, label in reversed(self.labels.items())}

    @property
    def ambiguous(self) -> list[str]:
        """The texts that are one answer as a code, and another as a label."""
        return sorted(text for text in self.codes if self.labels.get(text, text) != text)

    def evidence(self, texts: set[str]) -> set[str]:
        """Say which of "codes" and "labels" some texts show that a column holds."""
        codes, labels = self.labels.keys() - self.codes, self.codes.keys() - self.labels
        return {kind for kind, only in (("codes", codes), ("labels", labels)) if only & texts}

    def spelt_as_fitted(self, values: list[Any], kind: str) -> list[Any]:
        """Return values that are of one `kind` as the coding spells them."""
        if (kind == "labels") == self.fitted_as_labels:
            return values
        other = self.labels if self.fitted_as_labels else self.codes
        return [other.get(_text(value), value) for value in values]


class _Anchor(NamedTuple):
    """A labelled answer, with its code `now` and the one that it `was` given in the fit."""

    now: float
    was: float
    label: str


def labellings_of(book: Codebook) -> dict[Hashable, Labelling]:
    """Return the labelling of each column of categories whose numeric codes have labels."""
    entries, found = {entry.column: entry for entry in book.entries}, {}
    for coding in book.codings:
        if coding.bin_labels or coding.separator or coding.unticked:
            continue
        listed = entries[coding.column].values if coding.column in entries else ()
        labels = coding.value_labels or {each.value: each.label for each in listed}
        labels = {code: text for code, text in labels.items() if plain_number(code) is not None}
        if any(code != text for code, text in labels.items()):
            found[coding.column] = Labelling(coding, labels)
    return found


def settle_codes(items: Mapping[Hashable, Item], book: Codebook) -> dict[Hashable, list[Any]]:
    """Return the values, as the fit spells them, of the columns that could be misread.

    A column holds codes or labels throughout. Its own values say which, or else the others' do.
    """
    settled = {}
    labellings = {name: each for name, each in labellings_of(book).items() if name in items}
    texts = {name: {_text(v) for v, _ in items[name].typed.present()} for name in labellings}
    shown = {name: each.evidence(texts[name]) for name, each in labellings.items()}
    for name, labelling in labellings.items():
        item = items[name]
        doubtful = [text for text in labelling.ambiguous if text in texts[name]]
        if item.codes and labelling.ambiguous and not labelling.fitted_as_labels:
            settled[name] = [item.codes.get(str(value), value) for value in item.typed.values]
        elif doubtful and not item.codes:
            kinds = shown[name] or set().union(*shown.values())
            if not shown[name] and _fit_showed_nothing(labelling):
                kinds = {"labels"} if kinds == {"labels"} else {"codes"}
            if len(kinds) != 1:
                raise _ambiguous(name, doubtful[0], labelling)
            settled[name] = labelling.spelt_as_fitted(item.typed.values, *kinds)
    for coding in book.codings:
        new = items.get(coding.column)
        if new and new.codes and coding.value_labels and (moved := _realigned(new, coding)):
            settled[coding.column] = [moved.get(value, value) for value in new.typed.values]
    return settled


def _text(value: Any) -> str:
    return str(value).removesuffix(".0")


def _fit_showed_nothing(labelling: Labelling) -> bool:
    """Say whether the fitted codes were all labels too, as where a codebook reverses a scale."""
    used = {text for text, code in labelling.coding.spellings.items() if code != UNSEEN}
    return not labelling.fitted_as_labels and "codes" not in labelling.evidence(used)


def _ambiguous(name: Hashable, text: str, labelling: Labelling) -> DataError:
    return DataError(
        f"In {name!r}, {text} is both the code of the answer {labelling.labels[text]!r} and the "
        f"label of the code {labelling.codes[text]}, and these rows do not show which is meant. "
        "Give more rows at once, all in codes or all in labels, or fit again with labels that are "
        "not bare numbers."
    )


def _realigned(item: Item, coding: Coding) -> dict[Any, Any]:
    """Return the fit's code for each unlabelled step, if the labelled ones have other codes now.

    Labels are matched by their words, so the steps between them must move as they did.
    """
    anchors = _anchors(item, coding)
    if all(each.now == each.was for each in anchors):
        return {}
    moved, absent = {}, {*item.declared, *coding.missing}
    for step, _ in item.typed.present():
        if not isinstance(step, int | float) or str(step) in absent:
            continue
        place = bisect(anchors, step, key=lambda each: each.now)
        beside = anchors[max(place - 1, 0) : place + 1]
        below, above = beside[0], beside[-1]
        if len(beside) == 2 and abs(above.was - below.was) == above.now - below.now:
            moved[step] = clean(below.was + math.copysign(step - below.now, above.was - below.was))
        # A step that the fit does not know is ignored later, with a warning.
        elif (odd := [e for e in beside if e.now != e.was]) and coding.code([step])[0] != UNSEEN:
            raise DataError(
                f"In {coding.column!r}, {odd[0].label!r} has the code {odd[0].now}, and had "
                f"{clean(odd[0].was)} in the fitted data, so the unlabelled {step} cannot be "
                "matched. Code the column as the fitted data was."
            )
    return moved


def _anchors(item: Item, coding: Coding) -> list[_Anchor]:
    """Return the answers that both files label, by their new codes."""
    fitted = {fold(label): plain_number(code) for code, label in coding.value_labels.items()}
    return sorted(
        _Anchor(code, was, label)
        for label, code in item.codes.items()
        if (was := fitted.get(fold(label))) is not None
        and isinstance(code, int | float)
        and not (label in item.declared or is_off_scale(label) or is_non_answer(label))
        and coding.code([label])[0] not in (MISSING, *coding.off_scale)
    )
