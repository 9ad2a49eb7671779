"""Run the detectors on all the columns together, and propose a codebook."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mcc_stats._utils.arrays import Bools
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats.survey import variables
from mcc_stats.survey.columns import screening
from mcc_stats.survey.items import Guess, Item, Summaries, apply_given, notice_unmatched
from mcc_stats.survey.routing import learn_routing
from mcc_stats.survey.values import missing_codes, off_scale
from mcc_stats.survey.values.tick_boxes import notice_boxes
from mcc_stats.table.book import Codebook
from mcc_stats.table.coding import MISSING, Coding
from mcc_stats.table.options import Options
from mcc_stats.table.routing import Routing, answered_nothing


@dataclass
class Proposal:
    """A codebook, the columns that it leaves out, and what was noticed."""

    codebook: Codebook
    left_out: dict[Hashable, str] = field(default_factory=dict)
    notes: list[Diagnostic] = field(default_factory=list)


def propose(data: Summaries, options: Options) -> Proposal:
    """Learn the variables of the data."""
    roles, notes = data.roles, []
    items = apply_given(data.columns, data.metadata, roles)
    sampled = apply_given(data.sampled, data.metadata, roles)
    if options.counts is None and options.weights is None:
        candidates = [item.column for item in items[: len(roles.candidates)]]
        notes += screening.notice_counts(candidates, data.grouped)
    notes += [*data.notes, *notice_unmatched([*items, *sampled], roles)]
    recognised: dict[Hashable, set[str]] = {}
    if options.reads_gaps and options.finds_codes:
        items, recognised = missing_codes.recognise(items, options.no_codes, data.people)

    left_out = {}
    guesses = variables.judge(sampled, roles.header, options, grouped=False)
    for item in sampled:
        guess = guesses.get(item.name, Guess("many_levels_column"))
        left_out[item.name] = guess.code
        notes += variables.notice_left_out(item.column, guess, options, sampled=True)
    guesses = variables.judge(items, roles.header, options, grouped=data.grouped)
    kinds = {name: guess.code for name, guess in guesses.items()}
    described = {
        item.name: variables.profile_options(item, kinds.get(item.name), options)
        for item in items[len(roles.candidates) :]
    }
    unused = {
        item.name
        for item in items
        if variables.is_left_out(
            item.column,
            kinds.get(item.name),
            item.name in roles.named,
            described.get(item.name, options),
        )
    }
    if options.reads_gaps:
        blank = _blank_rows([i for i in items if i.name not in unused and i.name not in described])
        if blank is not None:
            # Their gaps must not make a constant look like a tick box.
            people = ~blank * (1.0 if data.people is None else data.people)
            items = [
                item if item.name in unused else replace(item, typed=item.typed.counting(people))
                for item in items
            ]

    used: list[Coding] = []
    profile: list[Coding] = []
    for item in items:
        if item.name in unused:
            left_out[item.name] = kinds[item.name]
            notes += variables.notice_left_out(
                item.column, guesses[item.name], options, sampled=False
            )
            continue
        codings, noticed = variables.learn_variables(
            item, guesses.get(item.name), described.get(item.name, options)
        )
        notes += noticed
        screened = item.name not in roles.named and item.name not in options.multiselect
        if screened and variables.is_constant(codings[0], item.column, options):
            left_out[item.name] = "constant_column"
            notes.append(screening.constant(item.name, codings[0].levels, left_out=True))
        elif item.name in described:
            for coding in codings:
                variables.check_profile(coding)
            profile += codings
        else:
            used += codings

    notes += variables.notice_losses(left_out, len({coding.column for coding in used}))
    notes += missing_codes.notice_recognised(
        {name: codes for name, codes in recognised.items() if name not in unused}
    )
    notes += off_scale.notice_off_scale(used)
    if options.order is not False and not options.as_typed:
        unordered = [coding for coding in used if coding.column not in options.order]
        notes += off_scale.notice_unknown_scales(off_scale.unknown_scales(unordered))
    routing, profile_routing = _find_routing(used, profile, data, options)
    notes += notice_boxes(used + profile, routing)
    book = Codebook(tuple(used), options, routing, False, tuple(profile), profile_routing)
    return Proposal(book, left_out, list(dict.fromkeys(notes)))


def _find_routing(
    used: list[Coding], profile: list[Coding], data: Summaries, options: Options
) -> tuple[Routing, Routing]:
    """Route the variables, then the profile variables, which must not route the former."""
    every = used + profile
    if not used or not any(coding.unticked for coding in every):
        return Routing(), Routing()
    columns = {column.name: column for column in data.columns}
    codes = [coding.code_rows(columns[coding.column]) for coding in every]
    places = {name: place for place, name in enumerate(data.roles.header)}
    asked = sorted(range(len(every)), key=lambda at: places[every[at].column])
    own = codes[: len(used)]
    people = ~answered_nothing(used, own) * (1.0 if data.people is None else data.people)
    routing = learn_routing(used, own, [at for at in asked if at < len(used)], people)
    if not any(coding.unticked for coding in profile):
        return routing, Routing()
    if options.missing == "drop":
        people = people * ~np.logical_or.reduce([column == MISSING for column in own])
    return routing, learn_routing(every, codes, asked, people)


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
