"""Count rows by cell."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.limits import MAX_CELLS, MAX_CODES
from mcc_stats._utils.phrases import option
from mcc_stats.table.cells import add_up, find_cells, number_cells
from mcc_stats.table.codebook import MISSING, UNSEEN, Codebook, Coding
from mcc_stats.table.options import Options
from mcc_stats.table.respondents import ProfileVariable
from mcc_stats.table.routing import Routing, answered_nothing
from mcc_stats.table.table import Table, Uncounted
from mcc_stats.table.values import unused_label
from mcc_stats.tabulation import screening
from mcc_stats.tabulation.copies import find_joins
from mcc_stats.tabulation.new_rows import refuse_missing
from mcc_stats.tabulation.rows import Rows
from mcc_stats.tabulation.survey.design import gather
from mcc_stats.tabulation.survey.questionnaire import Variable, interpret
from mcc_stats.tabulation.survey.tick_boxes import learn_routing, notice_boxes
from mcc_stats.tabulation.variables import label_of


def count_rows(rows: Rows, options: Options) -> Table:
    """Make the table of `rows`."""
    found = interpret(rows, options)
    notes, codings = found.notes, [each.coding for each in found.variables]
    codes = [each.code_rows() for each in found.variables]
    counted = rows.counted
    people = np.ones(len(codes[0])) if counted is None else counted

    blank = answered_nothing(codings, codes) if options.reads_gaps else np.zeros(len(people), bool)
    routing = learn_routing(codings, codes, _asked(found.variables, rows), people * ~blank)
    notes += notice_boxes([each.coding for each in found.variables + found.profile], routing)
    n_blank = rows.n_blank + round(people[blank].sum())
    if options.missing in ("drop", "error"):
        dropped = _incomplete(codings, codes, blank, people, options, notes)
    else:
        dropped = blank
    kept = (people > 0) & ~dropped
    if not kept.any():
        raise DataError(
            "Nobody answered any of the columns; choose others with " + option("columns") + "."
        )
    if n_blank and options.missing != "drop":
        notes.append(_notice_blank(n_blank))
    chosen = slice(None) if kept.all() else kept
    profile = _profile(found.profile, found.variables, codes, rows, people * kept)

    renumberings = [
        _renumbering(c, column[chosen]) for c, column in zip(codings, codes, strict=True)
    ]
    codings = [_settled(coding, new) for coding, new in zip(codings, renumberings, strict=True)]
    codes = [new[column] for new, column in zip(renumberings, codes, strict=True)]
    missing_codes = tuple(int(new[MISSING]) for new in renumberings)
    levels = tuple(
        coding.levels + ((unused_label("(missing)", coding.levels),) if gap >= 0 else ())
        for coding, gap in zip(codings, missing_codes, strict=True)
    )
    notes += [
        screening.constant(coding.name, each, left_out=False)
        for coding, each in zip(codings, levels, strict=True)
        if len(each) == 1
    ]

    shape = [len(each) for each in levels]
    inside = [column[chosen] for column in codes]
    example, cell_of_row = number_cells(inside, shape)
    check_size(len(example), len(shape))
    cells = np.column_stack([column[example] for column in inside]).astype(np.int32)
    row_cells = np.full(len(people), -1)
    row_cells[chosen] = cell_of_row

    respondents = None
    if options.design or profile:
        numbers = np.arange(len(people)) if rows.positions is None else rows.positions
        sampled = np.ones(len(people)) if rows.people is None else rows.people
        respondents = gather(
            rows.design, row_cells, sampled, profile, options, None if rows.fetch else numbers
        )
        counts = add_up(respondents.cells, respondents.people * respondents.weights)
    if respondents is None or not respondents.has_design:
        counts = add_up(cell_of_row, None if counted is None else counted[chosen])

    nobody = np.flatnonzero((people == 0) & ~dropped)
    their_codes = np.column_stack([column[nobody] for column in codes]).astype(np.int32)
    if len(nobody):
        row_cells[nobody] = find_cells(their_codes, cells, shape)
    weightless = row_cells[nobody] < 0
    weightless &= options.weights is not None and (rows.people is None or rows.people[nobody] > 0)
    placed, uncounted = _place(rows, row_cells, nobody[weightless], their_codes[weightless])

    labels = {each.coding.name: label_of(each.coding, each.item) for each in found.variables}
    labels |= {each.name: each.label for each in profile}
    table = Table(
        variables=tuple(coding.name for coding in codings),
        levels=levels,
        codes=cells,
        counts=counts,
        ordered=tuple(coding.ordered for coding in codings),
        missing_codes=missing_codes,
        description=rows.description,
        variable_labels={name: label for name, label in labels.items() if label},
        n_blank=n_blank,
        left_out=found.left_out,
        _rows=placed,
        _uncounted=uncounted,
        _fetch_cells=rows.fetch,
        _codebook=Codebook(tuple(codings), _lasting(options), _rerouted(routing, renumberings)),
        _respondents=respondents,
    )
    published = options.as_typed or (table.is_narrow and table.is_well_filled)
    ignores = options.missing == "ignore" or (options.missing == "auto" and not published)
    table = replace(table, ignores_missing=ignores)
    joins, remarks = find_joins(table) if options.join_copies and not options.as_typed else ((), [])
    return replace(
        table,
        joins=joins,
        diagnostics=(*notes, *remarks),
        _as_typed=None
        if options.as_typed
        else partial(_count_as_typed, rows.stored(small=True), options),
    )


def _count_as_typed(rows: Rows, options: Options) -> Table:
    return count_rows(rows.stored(small=False), replace(options, as_typed=True))


def _lasting(options: Options) -> Options:
    """Keep the options that new data still needs. The codings have taken the others' place."""
    return Options(
        counts=options.counts,
        weights=options.weights,
        strata=options.strata,
        psu=options.psu,
        missing=options.missing,
        na_values=options.na_values,
        thousands=options.thousands,
        reading=options.reading,
        as_typed=options.as_typed,
    )


def _asked(variables: Sequence[Variable], rows: Rows) -> list[int]:
    """Return the variables in the order of the data's columns."""
    places = {name: place for place, name in enumerate(rows.roles.header)}
    return sorted(range(len(variables)), key=lambda at: places[variables[at].item.name])


def _renumbering(coding: Coding, codes: Ints) -> Ints:
    """Number the levels that somebody has, then a gap. Index the result with the old codes."""
    size = len(coding.levels)
    seen = np.bincount(codes - MISSING, minlength=size - MISSING) > 0
    used = np.flatnonzero(seen[-MISSING:])
    new = np.full(size - MISSING, UNSEEN, np.int16)
    new[used] = np.arange(len(used))
    new[MISSING] = len(used) if seen[0] else UNSEEN
    return new


def _settled(coding: Coding, renumbering: Ints) -> Coding:
    return coding.keeping(np.flatnonzero(renumbering[:MISSING] >= 0).tolist())


def _rerouted(routing: Routing, renumberings: Sequence[Ints]) -> Routing:
    questions = []
    for question in routing.questions:
        gates = [
            (at, code if code < 0 else int(renumberings[at][code])) for at, code in question.gates
        ]
        questions.append(replace(question, gates=tuple(gates)))
    return replace(routing, questions=tuple(questions))


def _profile(
    profile: Sequence[Variable],
    variables: Sequence[Variable],
    codes: Sequence[Ints],
    rows: Rows,
    people: Floats,
) -> list[ProfileVariable]:
    """Code the profile variables. The variables may route people past them, but not the reverse."""
    own = [each.code_rows() for each in profile]
    if any(each.coding.unticked for each in profile):
        every = [*variables, *profile]
        spare = [column.copy() for column in codes]
        learn_routing([each.coding for each in every], spare + own, _asked(every, rows), people)
    described = []
    for each, column in zip(profile, own, strict=True):
        new = _renumbering(each.coding, column[people > 0])
        coding = _settled(each.coding, new)
        new[MISSING] = -1
        label = label_of(each.coding, each.item)
        described.append(
            ProfileVariable(
                coding.name, label, coding.levels, coding.ordered, new[column].astype(int)
            )
        )
    return described


def _place(
    rows: Rows, cells: Ints, weightless: Ints, codes: Ints
) -> tuple[pd.Series | None, Uncounted]:
    """Put the cells, and the weightless rows that have none, in their places in the input."""
    if rows.fetch is not None:
        return None, None
    if rows.positions is not None:
        placed = np.full(len(rows.index), -1)
        placed[rows.positions] = cells
        cells, weightless = placed, rows.positions[weightless]
    uncounted = (weightless, codes) if len(weightless) else None
    return pd.Series(cells, index=rows.index, name="cell"), uncounted


def _notice_blank(n_blank: int) -> Diagnostic:
    return Diagnostic(
        "blank_respondents",
        f"{n_blank:,} {'respondent' if n_blank == 1 else 'respondents'} answered none of the "
        "variables.",
        "They are not counted, and keep their place in the output with the cluster -1.",
        "Check that they did not answer in other columns.",
    )


def _incomplete(
    codings: Sequence[Coding],
    codes: Sequence[Ints],
    blank: Bools,
    people: Floats,
    options: Options,
    notes: list[Diagnostic],
) -> Bools:
    """Mark the rows with a missing value, refusing or reporting them."""
    incomplete = blank.copy()
    gaps = {}
    for coding, column in zip(codings, codes, strict=True):
        absent = column == MISSING
        incomplete |= absent
        if lacking := people[absent].sum():
            gaps[coding.column] = lacking
            if options.missing == "error":
                refuse_missing(coding.column, lacking)
    if gaps:
        worst = max(gaps, key=gaps.__getitem__)
        if not people[~incomplete].any():
            raise DataError(
                f"Every row has a missing value (most in {worst!r}), so dropping leaves no rows; "
                "use " + option("missing", "ignore") + " or leave that column out."
            )
        notes.append(
            Diagnostic(
                "dropped_rows",
                f"{people[incomplete].sum():,.0f} of {people.sum():,.0f} people were dropped for "
                f"a missing value, most in {worst!r}.",
                "The results describe only those who answered everything.",
                "Use " + option("missing", "ignore") + " to keep everybody who answered something.",
                variables=tuple(map(str, gaps)),
            )
        )
    return incomplete


def check_size(n_cells: int, n_variables: int) -> None:
    """Refuse too many observed cells."""
    most = min(MAX_CELLS, MAX_CODES // n_variables)
    if n_cells > most:
        raise DataError(
            f"The data has {n_cells:,} different rows, and the limit for {n_variables:,} variables "
            f"is {most:,}; choose fewer columns, pool rare levels with "
            + option("pool_below")
            + " or take a sample."
        )
