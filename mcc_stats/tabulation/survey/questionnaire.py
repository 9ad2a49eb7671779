"""Interpret all the columns together: their missing codes, which to use, and how to code them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcc_stats._utils.arrays import Bools, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats.table.codebook import Coding
from mcc_stats.table.options import Options
from mcc_stats.tabulation import screening, variables
from mcc_stats.tabulation.rows import Rows
from mcc_stats.tabulation.survey import missing_codes
from mcc_stats.tabulation.survey.items import Item, apply_given, notice_unmatched


@dataclass(frozen=True)
class Variable:
    """A coding, with the column that it was learnt from."""

    coding: Coding
    item: Item

    def code_rows(self) -> Ints:
        """Return each row's level number, or `UNSEEN`, or `MISSING`."""
        # Levels are limited to far fewer than 2 ** 14, and rows may be many.
        return self.coding.code(self.item.typed.values).astype(np.int16)[self.item.typed.rows]


@dataclass
class Questionnaire:
    """The variables and profile variables, the columns left out, and what was noticed."""

    variables: list[Variable] = field(default_factory=list)
    profile: list[Variable] = field(default_factory=list)
    left_out: dict[Hashable, str] = field(default_factory=dict)
    notes: list[Diagnostic] = field(default_factory=list)


def interpret(rows: Rows, options: Options) -> Questionnaire:
    """Learn the variables of the data."""
    roles, grouped, found = rows.roles, rows.fetch is not None, Questionnaire()
    items = apply_given(rows.columns, rows.metadata, roles)
    sampled = apply_given(rows.sampled, rows.metadata, roles)
    if options.counts is None and options.weights is None:
        candidates = [item.column for item in items[: len(roles.candidates)]]
        found.notes += screening.notice_counts(candidates, grouped)
    found.notes += [*rows.notes, *notice_unmatched([*items, *sampled], roles)]
    recognised: dict[Hashable, set[str]] = {}
    if options.reads_gaps and options.finds_codes:
        items, recognised = missing_codes.recognise(items, roles, rows.counted)

    for item in sampled:
        kind = variables.judge(item.column, roles.header, options, grouped=False)
        _leave_out(found, item, kind or "many_levels_column", options, sampled=True)
    kinds = {
        item.name: variables.judge(item.column, roles.header, options, grouped=grouped)
        for item in items
    }
    described = {
        item.name: variables.profile_options(item, kinds[item.name], options)
        for item in items[len(roles.candidates) :]
    }
    unused = {
        item.name
        for item in items
        if variables.is_left_out(
            item.column,
            kinds[item.name],
            item.name in roles.named,
            described.get(item.name, options),
        )
    }
    if options.reads_gaps:
        blank = _blank_rows([i for i in items if i.name not in unused and i.name not in described])
        if blank is not None:
            # Their gaps must not make a constant look like a tick box.
            people = ~blank * (1.0 if rows.counted is None else rows.counted)
            items = [
                item if item.name in unused else replace(item, typed=item.typed.counting(people))
                for item in items
            ]

    for item in items:
        kind = kinds[item.name]
        if kind is not None and item.name in unused:
            _leave_out(found, item, kind, options, sampled=False)
            continue
        codings, notes = variables.learn_variables(item, kind, described.get(item.name, options))
        found.notes += notes
        screened = item.name not in roles.named and item.name not in options.multiselect
        if screened and variables.is_constant(codings[0], item.column, options):
            found.left_out[item.name] = "constant_column"
            found.notes.append(screening.constant(item.name, codings[0].levels, left_out=True))
        elif item.name in described:
            for coding in codings:
                variables.check_profile(coding)
                found.profile.append(Variable(coding, item))
        else:
            found.variables += [Variable(coding, item) for coding in codings]
    variables.check_variables([each.coding for each in found.variables], found.notes)

    n_used = len({each.item.name for each in found.variables})
    found.notes += variables.notice_losses(found.left_out, n_used)
    found.notes += missing_codes.notice_recognised(
        {name: codes for name, codes in recognised.items() if name not in unused}
    )
    return found


def _leave_out(
    found: Questionnaire, item: Item, kind: str, options: Options, *, sampled: bool
) -> None:
    found.left_out[item.name] = kind
    found.notes += variables.notice_left_out(item.column, kind, options, sampled=sampled)


def _blank_rows(items: Sequence[Item]) -> Bools | None:
    """Mark the rows with a gap in every column that varies, if some column has several values."""
    sizes = [len(item.column.present()) for item in items]
    if max(sizes, default=0) < 2:
        return None
    blank = np.ones(len(items[0].typed.rows), bool)
    for item, size in zip(items, sizes, strict=True):
        if item.column.has_missing():
            blank &= item.column.gaps()
        elif size > 1:
            return None
    return blank if blank.any() else None
