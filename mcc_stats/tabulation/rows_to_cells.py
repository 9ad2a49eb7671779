"""Count rows by cell."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError, TooManyRowsError
from mcc_stats._utils.limits import most_cells
from mcc_stats._utils.phrases import option
from mcc_stats.table.book import Codebook
from mcc_stats.table.cells import add_up, find_cells, number_cells
from mcc_stats.table.coding import MISSING, UNSEEN, Coding
from mcc_stats.table.options import Options
from mcc_stats.table.respondents import ProfileVariable
from mcc_stats.table.routing import Routing, answered_nothing
from mcc_stats.table.table import Table
from mcc_stats.table.values import Column, unused_label
from mcc_stats.tabulation.design import gather, notice_extremes
from mcc_stats.tabulation.measuring import measure
from mcc_stats.tabulation.new_rows import nothing_known, refuse_missing
from mcc_stats.tabulation.rows import Rows


def count_rows(rows: Rows, book: Codebook) -> Table:
    """Make the table of `rows`, as the codebook says."""
    options, codings = book.options, book.codings
    columns = {column.name: column for column in rows.columns}
    codes = [coding.code_rows(columns[coding.column]) for coding in codings]
    people = np.ones(len(codes[0])) if rows.counted is None else rows.counted

    notes: list[Diagnostic] = []
    blank = answered_nothing(codings, codes) if options.reads_gaps else np.zeros(len(people), bool)
    book.routing.apply(codings, codes, MISSING)
    n_blank = rows.n_blank + round(people[blank].sum())
    dropped = blank | _incomplete(codings, codes, people, options, notes)
    kept = (people > 0) & ~dropped
    if not kept.any():
        raise DataError(
            "Nobody answered any of the columns; choose others with " + option("columns") + "."
        )
    if n_blank and options.missing != "drop":
        notes.append(_notice_blank(n_blank))
    profile = _profile(book, columns, codes, kept)

    table, codes, cells = _count(replace(book, options=_lasting(options)), codes, kept)
    table = _weigh(table, rows, cells, profile, options)
    if options.weights is not None:
        notes += notice_extremes(table.sample, options.weights)
    table = _place(table, rows, cells, codes, np.flatnonzero((people == 0) & ~dropped))
    published = options.as_typed or not table._why_wide
    ignores = options.missing == "ignore" or (options.missing == "auto" and not published)
    ignores |= any(coding.off_scale for coding in table.codebook.codings)
    return replace(
        table,
        diagnostics=tuple(notes),
        description=rows.description,
        ignores_missing=ignores,
        variable_labels={c.name: c.label for c in (*codings, *book.profile) if c.label},
        n_blank=n_blank,
        sampled=rows.drawn,
        measurements=measure((*codings, *book.profile), columns, cells, rows),
    )


def _count(rules: Codebook, codes: list[Ints], kept: Bools) -> tuple[Table, list[Ints], Ints]:
    """Find the levels and cells of the `kept` rows. Also return all rows' new codes and cells."""
    chosen = slice(None) if kept.all() else kept
    pairs = zip(rules.codings, codes, strict=True)
    renumberings = [_renumbering(coding, column[chosen]) for coding, column in pairs]
    codings = tuple(map(_settled, rules.codings, renumberings))
    codes = [new.take(column) for new, column in zip(renumberings, codes, strict=True)]
    missing_codes = tuple(int(new[MISSING]) for new in renumberings)
    levels = tuple(
        coding.levels + ((unused_label("(missing)", coding.levels),) if gap >= 0 else ())
        for coding, gap in zip(codings, missing_codes, strict=True)
    )
    inside = [column[chosen] for column in codes]
    example, cell_of_row = number_cells(inside, [len(each) for each in levels])
    check_size(len(example), len(levels))
    cells = np.full(len(kept), -1)
    cells[chosen] = cell_of_row
    table = Table(
        variables=tuple(coding.name for coding in codings),
        levels=levels,
        codes=np.column_stack(inside)[example].astype(np.int32),
        counts=add_up(cell_of_row, None),
        ordered=tuple(coding.ordered for coding in codings),
        missing_codes=missing_codes,
        _codebook=replace(rules, codings=codings, routing=_rerouted(rules.routing, renumberings)),
    )
    return table, codes, cells


def _weigh(
    table: Table, rows: Rows, cells: Ints, profile: list[ProfileVariable], options: Options
) -> Table:
    """Give a table of rows its people and their weights."""
    if rows.people is not None:
        table = replace(table, counts=add_up(cells[cells >= 0], rows.people[cells >= 0]))
    if not (options.design or profile):
        return table
    people = np.ones(len(cells)) if rows.people is None else rows.people
    numbers = np.arange(len(cells)) if rows.positions is None else rows.positions
    groups = gather(rows.design, cells, people, profile, options, None if rows.fetch else numbers)
    table = replace(table, _respondents=groups)
    if options.weights is None:
        return table
    sample = table.sample
    return replace(table, counts=add_up(sample.cells, sample.people * sample.weights))


def _lasting(options: Options) -> Options:
    """Keep the options that new data still needs. The codings have taken the others' place."""
    return Options(
        counts=options.counts,
        weights=options.weights,
        strata=options.strata,
        psu=options.psu,
        id=options.id,
        row_filters=options.row_filters,
        missing=options.missing,
        na_values=options.na_values,
        thousands=options.thousands,
        reading=options.reading,
        as_typed=options.as_typed,
    )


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
    book: Codebook, columns: Mapping[Hashable, Column], codes: Sequence[Ints], kept: Bools
) -> list[ProfileVariable]:
    """Code the profile variables."""
    own = [coding.code_rows(columns[coding.column]) for coding in book.profile]
    if book.profile_routing.questions:
        spare = [column.copy() for column in codes]
        book.profile_routing.apply((*book.codings, *book.profile), spare + own, MISSING)
    described = []
    for coding, column in zip(book.profile, own, strict=True):
        new = _renumbering(coding, column[kept])
        levels = _settled(coding, new).levels
        new[MISSING] = -1
        described.append(
            ProfileVariable(
                coding.name, coding.label, levels, coding.ordered, new[column].astype(int)
            )
        )
    return described


def _place(table: Table, rows: Rows, cells: Ints, codes: list[Ints], nobody: Ints) -> Table:
    """Give a table the cell of each input row, those that count for `nobody` included."""
    if rows.fetch is not None:
        return replace(table, _fetch_cells=rows.fetch)
    positions = np.arange(len(cells)) if rows.positions is None else rows.positions
    placed = np.full(len(rows.index), -1)
    placed[positions] = cells
    uncounted = None
    if len(nobody):
        theirs = np.column_stack([column[nobody] for column in codes]).astype(np.int32)
        placed[positions[nobody]] = found = find_cells(theirs, table.codes, table.shape)
        # A count of 0 is no person, but a weight of 0 is one.
        lost = (found < 0) & (True if rows.people is None else rows.people[nobody] > 0)
        lost &= ~nothing_known(table, np.where(theirs == table.missing_codes, MISSING, theirs))
        uncounted = (positions[nobody[lost]], theirs[lost]) if lost.any() else None
    return replace(table, _rows=pd.Series(placed, rows.index, name="cell"), _uncounted=uncounted)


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
    people: Floats,
    options: Options,
    notes: list[Diagnostic],
) -> Bools:
    """Mark the rows with a missing value, refusing or reporting them, if the options say so."""
    incomplete = np.zeros(len(people), bool)
    if options.missing not in ("drop", "error"):
        return incomplete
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
            coded = not options.as_typed and any(
                set(c.missing) - set(options.na_values) for c in codings
            )
            raise DataError(
                f"Every row has a missing value (most in {worst!r}), so dropping leaves no rows; "
                "use "
                + option("missing", "ignore")
                + " or leave that column out."
                + (
                    " To keep codes such as NA as answers, give " + option("na_values", []) + "."
                    if coded
                    else ""
                )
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
    most = most_cells(n_variables)
    if n_cells > most:
        raise TooManyRowsError(
            f"The data has {n_cells:,} different rows, and the limit for {n_variables:,} variables "
            f"is {most:,}; choose fewer columns, or pool rare levels with "
            + option("pool_below")
            + "."
        )
