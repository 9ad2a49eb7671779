"""Run the detectors on all the columns together, and propose a codebook."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from mcc_stats._utils.arrays import Bools
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats.survey import choosing, variables
from mcc_stats.survey.choosing import Use
from mcc_stats.survey.columns import scores, screening
from mcc_stats.survey.columns.batteries import find_batteries, find_demographics
from mcc_stats.survey.describing import Used, unused_entry
from mcc_stats.survey.given.following import Listing, notice_differences, notice_unknown_types
from mcc_stats.survey.items import Guess, Guesses, Item, Summaries, apply_given, notice_unmatched
from mcc_stats.survey.roles import Roles
from mcc_stats.survey.routing import learn_routing
from mcc_stats.survey.suggestions import notice_suggested, suggested_profile, with_profile
from mcc_stats.survey.values import bins, missing_codes, off_scale
from mcc_stats.survey.values.tick_boxes import notice_boxes
from mcc_stats.table.book import Codebook
from mcc_stats.table.coding import MISSING, Coding
from mcc_stats.table.entries import ROLE_OPTIONS, Entry
from mcc_stats.table.options import Options
from mcc_stats.table.routing import Routing, answered_nothing

# Each column that is not used, with the guess that left it out, if one did.
Unused: TypeAlias = dict[Hashable, tuple[Item, Guess | None]]


@dataclass
class Proposal:
    """A codebook, the columns that it leaves out, and what was noticed."""

    codebook: Codebook
    left_out: dict[Hashable, str]
    notes: list[Diagnostic]


def propose(data: Summaries, options: Options) -> Proposal:
    """Decide what each column and value means: by the options, a codebook, the file or a guess."""
    found = _propose(data, options)
    if not options.suggest or not (people := suggested_profile(found.codebook, data.roles)):
        return found
    found = _propose(with_profile(data, people), options)
    return replace(found, notes=[*found.notes, notice_suggested(people)])


def _propose(data: Summaries, options: Options) -> Proposal:
    roles, given = data.roles, data.roles.given
    items = apply_given(data.columns, data.metadata, roles)
    sampled = apply_given(data.sampled, data.metadata, roles)
    notes = []
    if options.counts is None and options.weights is None:
        candidates = [item.column for item in items[: len(roles.candidates)]]
        notes = screening.notice_counts(candidates, data.grouped)
    counts = [name for note in notes for name in note.variables]
    notes += [*data.notes, *notice_unmatched([*items, *sampled], roles)]
    recognised: dict[Hashable, set[str]] = {}
    if options.reads_gaps and options.finds_codes:
        items, recognised = missing_codes.recognise(items, options.no_codes, data.people)
    items = [Listing(given.get(item.name), item).marked() for item in items]

    uses = choosing.choose(sampled, roles, options, grouped=False)
    uses |= choosing.choose(items, roles, options, grouped=data.grouped, counts=counts)
    if options.reads_gaps:
        items = _without_blank_rows(items, uses, data)
    used, unused = _learn(sampled, items, uses, data, options, notes)
    used = _in_batteries(used, roles)
    if totals := _find_scores(used, roles, options):
        for name, guess in totals.items():
            unused[name] = used.pop(name).item, guess
            notes += choosing.notice_left_out(unused[name][0].column, guess, options, sampled=False)
        used = _in_batteries(used, roles)
    left_out = {name: guess.code for name, (_, guess) in unused.items() if guess}
    own = [each for name, each in used.items() if name not in roles.profile]
    codings = [coding for each in own for coding in each.codings]
    profile = [coding for name in roles.profile if name in used for coding in used[name].codings]
    unknown = off_scale.unknown_scales(
        [each.codings[0] for each in own if _is_guessed(each, options)]
    )
    routing, profile_routing = _find_routing(codings, profile, data, options)
    recognised = {
        name: held
        for name, each in used.items()
        if (held := (recognised.get(name, set()) & each.item.missing) - each.listing.texts.keys())
    }
    lost = {at: code for at, code in left_out.items() if not (at in given and given[at].role)}
    notes += choosing.notice_losses(lost, len(own)) + missing_codes.notice_recognised(recognised)
    notes += off_scale.notice_off_scale(codings, has_codebook=bool(given))
    notes += off_scale.notice_unknown_scales(unknown)
    notes += bins.notice_automatic(codings) + notice_boxes(codings + profile, routing)
    if options.entries:
        new = {name: each.listing.new_values(each.codings) for name, each in used.items()}
        new = {name: values for name, values in new.items() if values}
        unlisted = (used.keys() | left_out.keys()) - given.keys()
        notes += notice_differences([n for n in roles.header if n in unlisted], new, roles.absent)
        notes += notice_unknown_types(given)

    people = find_demographics([used[name].codings[0] for name in roles.header if name in used])
    doubtful = {coding.column for each in unknown for coding in each}
    entries = _entries(used, unused, doubtful, people, data, options)
    book = Codebook(
        tuple(codings),
        options,
        routing,
        profile=tuple(profile),
        profile_routing=profile_routing,
        entries=entries,
        demographics=None
        if roles.is_chosen
        else tuple(name for name in people if name not in roles.profile),
    )
    return Proposal(book, left_out, list(dict.fromkeys(notes)))


def with_lacking_guesses(codings: Sequence[Coding]) -> tuple[Coding, ...]:
    """Add the batteries and non-answers that files saved with no codebook did not record."""
    found = find_batteries(codings)
    marked = map(off_scale.with_non_answers, codings)
    return tuple(replace(each, battery=found.get(each.column, "")) for each in marked)


def _learn(
    sampled: Sequence[Item],
    items: Sequence[Item],
    uses: Mapping[Hashable, Use],
    data: Summaries,
    options: Options,
    notes: list[Diagnostic],
) -> tuple[dict[Hashable, Used], Unused]:
    """Code the columns in use, and say why the others are not."""
    used: dict[Hashable, Used] = {}
    unused: Unused = {}
    roles = data.roles
    for at, item in enumerate([*sampled, *items]):
        name, use, entry = item.name, uses[item.name], roles.given.get(item.name)
        is_ignored, is_sampled = entry is not None and entry.role == "ignore", at < len(sampled)
        if is_sampled or not use.is_used:
            guess = use.guess if is_ignored else use.guess or Guess("many_levels_column")
            if guess is not None:
                noticed = choosing.notice_left_out(item.column, guess, options, sampled=is_sampled)
                # The codebook has said why, so only a warning needs saying again.
                notes += [note for note in noticed if note.severity == "warning" or not is_ignored]
            elif not is_sampled and len(item.column.present()) + item.column.has_missing() < 2:
                guess = Guess("constant_column")
            unused[name] = item, guess
            continue
        codings, noticed = variables.learn_variables(item, use, entry, options)
        notes += noticed
        is_wanted = name in roles.named or name in options.multiselect or (entry and entry.role)
        if not codings:
            unused[name] = item, None
        elif not is_wanted and variables.is_constant(codings[0], item.column, options):
            unused[name] = item, Guess("constant_column")
            notes.append(screening.constant(name, codings[0].levels, left_out=True))
        else:
            for coding in codings if name in roles.profile else ():
                variables.check_profile(coding)
            used[name] = Used(item, codings, Listing(entry, item), options)
    return used, unused


def _is_guessed(column: Used, options: Options) -> bool:
    """Say whether it was left to a guess whether a column has an order."""
    entry = column.listing.entry
    if options.order is False or options.as_typed or column.item.name in options.order:
        return False
    return entry is None or not (entry.type and entry.expected)


def _in_batteries(used: Mapping[Hashable, Used], roles: Roles) -> dict[Hashable, Used]:
    """Give each variable its battery: a given codebook's, or else the one found."""
    asked = [used[name].codings[0] for name in roles.header if name in used]
    found = find_batteries(asked)
    found |= {name: e.battery for name, e in roles.given.items() if e.battery or e.expected}
    return {
        name: replace(each, codings=[replace(c, battery=found.get(name, "")) for c in each.codings])
        for name, each in used.items()
    }


def _find_scores(used: Mapping[Hashable, Used], roles: Roles, options: Options) -> Guesses:
    """Return the totals of batteries among the variables that nobody asked for."""
    if options.as_typed:
        return {}
    own = {name: each for name, each in used.items() if name not in roles.profile}
    codings = [coding for each in own.values() for coding in each.codings]
    found = scores.find(codings, {name: each.item.column for name, each in own.items()})
    return {name: guess for name, guess in found.items() if name not in roles.settled}


def _entries(
    used: Mapping[Hashable, Used],
    unused: Unused,
    unknown_scales: Collection[Hashable],
    demographics: Collection[Hashable],
    data: Summaries,
    options: Options,
) -> tuple[Entry, ...]:
    """Describe every column of the file, in its order."""
    roles, entries = data.roles, []
    design = {getattr(options, key): role for role, key in ROLE_OPTIONS.items()}
    if options.guessed_id:
        del design[options.id]
    unread = {item.name: (item, None) for item in apply_given(data.unread, data.metadata, roles)}
    for name in dict.fromkeys(roles.header):
        if name in used:
            entry = used[name].entry(
                "profile" if name in roles.profile else "cluster",
                is_unknown_scale=name in unknown_scales,
                is_demographic=name in demographics,
            )
        else:
            item, guess = unused.get(name) or unread[name]
            if options.guessed_id and name == options.id:
                guess = Guess("identifier_column", "a respondent who has several rows", "id")
            entry = unused_entry(item, design.get(name, "ignore"), guess, roles.given.get(name))
        entries.append(entry)
    return tuple(entries)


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


def _without_blank_rows(
    items: list[Item], uses: Mapping[Hashable, Use], data: Summaries
) -> list[Item]:
    """Count nobody who answered nothing, as their gaps would make a constant look like a tick."""
    candidates = items[: len(data.roles.candidates)]
    blank = _blank_rows([item for item in candidates if uses[item.name].is_used])
    if blank is None:
        return items
    people = ~blank * (1.0 if data.people is None else data.people)
    return [
        replace(item, typed=item.typed.counting(people)) if uses[item.name].is_used else item
        for item in items
    ]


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
