"""Read the columns that have a role, from a frame or from the distinct rows of a backend."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.phrases import option
from mcc_stats.backends.source import Backend, Source
from mcc_stats.readers.metadata import ColumnMetadata
from mcc_stats.survey.choosing import choose
from mcc_stats.survey.columns import screening
from mcc_stats.survey.items import Summaries, apply_given
from mcc_stats.survey.roles import Roles
from mcc_stats.table.numbers import parse_counts, parse_numbers
from mcc_stats.table.options import Options, RowFilter
from mcc_stats.table.table import Sampled
from mcc_stats.table.values import Column, read_column
from mcc_stats.tabulation.crosstabs import ends_in_sums, ends_in_total
from mcc_stats.tabulation.design import Design, notice_weights, read_design, without_strata
from mcc_stats.tabulation.new_rows import PREVIEW_ROWS, fetch_cells
from mcc_stats.tabulation.sampling import draw_sample

GLANCED_ROWS = 500


@dataclass(frozen=True, eq=False)
class Rows:
    """All that counting needs of the data, none of it interpreted yet.

    Attributes
    ----------
    columns : list of Column
        The candidates and the profile columns.
    sampled : list of Column
        Candidates that a backend did not count, as its first rows show them.
    people : ndarray or None
        The people in each row, if not 1.
    index, positions
        The labels of all the input's rows, and the positions among them of the rows read.
    n_blank : int
        The rows of a file that hold nothing but delimiters. They are not among the rows read.
    fetch : callable or None
        If a backend gathered equal rows: what finds the cells of its own.
    unread : list of Column
        The first rows of the columns that are neither candidates nor profile columns.
    marked : dict
        The rows that each of the options' row filters marks.
    drawn : Sampled or None
        If the rows are a sample of the data: how many, of how many.
    """

    roles: Roles
    columns: list[Column]
    sampled: list[Column]
    people: Floats | None
    design: Design
    metadata: Mapping[Hashable, ColumnMetadata]
    description: str
    notes: tuple[Diagnostic, ...]
    index: pd.Index
    positions: Ints | None = None
    n_blank: int = 0
    fetch: Callable[..., Any] | None = None
    unread: list[Column] = field(default_factory=list)
    marked: Mapping[RowFilter, Bools] = field(default_factory=dict)
    drawn: Sampled | None = None

    @cached_property
    def counted(self) -> Floats | None:
        """The people in each row, with nobody where the weight is 0."""
        if self.design.weights is None:
            return self.people
        return (self.design.weights != 0) * (1.0 if self.people is None else self.people)

    @property
    def summaries(self) -> Summaries:
        """What the detectors may see."""
        grouped = self.fetch is not None
        return Summaries(
            self.roles,
            self.columns,
            self.sampled,
            self.metadata,
            self.counted,
            grouped,
            self.notes,
            self.unread,
        )

    def filtered(self, filters: Sequence[RowFilter]) -> "Rows":
        """Return the rows that are respondents, with a note on the others."""
        filters = [each for each in filters if self.marked[each].any()]
        if not filters:
            return self
        kept = ~np.logical_or.reduce([self.marked[each] for each in filters])
        if not kept.any():
            raise DataError(
                f"{filters[0].column!r} marks all the rows as {filters[0].what}; give "
                + option("keep_previews", True)
                + " to count them."
            )
        people = np.ones(len(kept)) if self.people is None else self.people
        notes = [_notice_filter(each, people[self.marked[each]].sum()) for each in filters]
        by_row = {name: v for name, v in vars(self.design).items() if isinstance(v, np.ndarray)}
        design: Any = {name: values[kept] for name, values in by_row.items()}
        rest = replace(
            self,
            people=None if self.people is None else self.people[kept],
            design=replace(self.design, **design),
            positions=np.flatnonzero(kept) if self.positions is None else self.positions[kept],
            notes=(*self.notes, *notes),
        )
        return replace(rest, columns=[each.taking(kept, rest.counted) for each in self.columns])

    def stored(self, small: bool) -> "Rows":
        """Return the rows in the fewest bytes, to be kept, or in the usual type, to be used."""
        columns = [
            replace(c, rows=c.rows.astype(np.min_scalar_type(len(c.values)) if small else np.int32))
            for c in self.columns
        ]
        return replace(self, columns=columns)


def read_frame(
    frame: pd.DataFrame,
    source: Source,
    roles: Roles,
    options: Options,
    *,
    may_be_weights: bool = True,
) -> Rows:
    """Read all the rows of `source`. Header rows, blank lines and a closing total are nobody."""
    used = np.arange(len(frame)) >= source.header_rows
    blank = np.asarray(source.blank_rows, int)
    used[blank] = False
    body, people, notes = frame if used.all() else frame[used], None, []
    if options.counts is not None:
        people = parse_counts(body[options.counts], options.thousands)
        if total := ends_in_total(body, people):
            used[np.flatnonzero(used)[-1]] = False
            body, people, notes = body.iloc[:-1], people[:-1], [total]
        if may_be_weights and options.weights is None:
            notes += notice_weights(body.iloc[:PREVIEW_ROWS], people[:PREVIEW_ROWS], options.counts)
    elif not options.as_typed and len(body) and (total := ends_in_sums(body)):
        used[np.flatnonzero(used)[-1]] = False
        body, notes = body.iloc[:-1], [total]
    rows = _read(body, people, source, roles, options, notes)
    positions = None if used.all() else np.flatnonzero(used)
    return replace(rows, unread=_glance(body, roles), index=frame.index, positions=positions)


def read_gathered(
    preview: pd.DataFrame, source: Source, roles: Roles, options: Options, *, sample: bool
) -> Rows:
    """Read a backend's distinct rows, or a `sample` of any source, with the columns worth using."""
    body = preview.iloc[source.header_rows :]
    columns = [read_column(body[name]) for name in roles.candidates]
    ignored = {name for name, entry in roles.given.items() if entry.role == "ignore"}
    # Columns of fewer values are cheap to count, and are judged on all the rows.
    varied = [
        item
        for item in apply_given(columns, source.metadata, roles)
        if len(item.typed.values) > screening.MANY_LEVELS
        and screening.judge(item.column, counted=options.counts is not None)
    ]
    uses = choose(varied, roles, options, grouped=False)
    ignored |= {name for name, use in uses.items() if not use.is_used}
    sampled = [column for column in columns if column.name in ignored]
    dropped = {column.name for column in sampled}
    kept = [name for name in roles.candidates if name not in dropped]
    if not kept:
        return read_frame(preview, source, roles, options)
    marking = [each.column for each in options.row_filters]
    keys = list(dict.fromkeys([*kept, *roles.profile, *options.design, *marking]))
    drawn = None
    if sample:
        cells, people, drawn, notes = draw_sample(source, keys, options)
    else:
        assert isinstance(source, Backend)
        cells, people, notes = _count_distinct(source, keys, options)
    if options.counts is not None and options.weights is None:
        first = np.nan_to_num(parse_numbers(preview[options.counts], options.thousands))
        notes += notice_weights(preview, first, options.counts)
    rows = _read(cells, people, source, replace(roles, candidates=kept), options, notes)
    if drawn:
        rows = replace(rows, drawn=drawn, design=without_strata(rows.design, options))
    fetch = partial(fetch_cells, source)
    return replace(rows, unread=_glance(body, roles), sampled=sampled, fetch=fetch)


def _count_distinct(
    source: Backend, columns: list[Hashable], options: Options
) -> tuple[pd.DataFrame, Floats, list[Diagnostic]]:
    """Return the distinct rows, the people in each, and a note if one was a closing total."""
    if options.thousands is None or options.counts is None:
        cells, people = source.count(columns, options.counts)
    else:
        cells, repeats = source.count([*columns, options.counts])
        people = parse_counts(cells[options.counts], options.thousands) * repeats
    if options.counts is not None:
        # A closing total is the largest count, wherever the backend put it.
        last = np.argsort(np.arange(len(people)) == people.argmax(), kind="stable")
        if total := ends_in_total(cells.iloc[last], people[last]):
            return cells.iloc[last[:-1]], people[last[:-1]], [total]
    return cells, people, []


def _glance(frame: pd.DataFrame, roles: Roles) -> list[Column]:
    """Read enough of the other columns to list them in the codebook."""
    read, first = {*roles.candidates, *roles.profile}, frame.iloc[:GLANCED_ROWS]
    return [
        read_column(first.iloc[:, at]) for at, name in enumerate(frame.columns) if name not in read
    ]


def _notice_filter(marks: RowFilter, people: float) -> Diagnostic:
    return Diagnostic(
        "non_responses",
        f"{marks.column!r} marks {people:,.0f} of the rows as {marks.what}.",
        "They are not counted, and keep their place in the output with the cluster -1.",
        "Give " + option("keep_previews", True) + " to count them.",
        variables=(str(marks.column),),
    )


def _read(
    frame: pd.DataFrame,
    people: Floats | None,
    source: Source,
    roles: Roles,
    options: Options,
    notes: list[Diagnostic],
) -> Rows:
    if people is not None and not people.any():
        raise DataError(f"All counts in {options.counts!r} are 0; give at least one above 0.")
    rows = Rows(
        roles=roles,
        columns=[],
        sampled=[],
        people=people,
        design=read_design(frame, options, source.metadata, roles.na_values),
        metadata=dict(source.metadata),
        description=source.description,
        notes=(*source.diagnostics, *notes),
        index=frame.index,
        # In a table of counts, blank rows are only spacing.
        n_blank=len(source.blank_rows) if options.counts is None else 0,
        marked={each: each.marks(read_column(frame[each.column])) for each in options.row_filters},
    )
    counted = rows.counted
    if counted is not None and not counted.any():
        raise DataError(f"All weights in {options.weights!r} are 0; give at least one above 0.")
    names = [*roles.candidates, *roles.profile]
    return replace(rows, columns=[read_column(frame[name], counted) for name in names])
