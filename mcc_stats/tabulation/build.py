"""`tabulate`: whatever the user has, to a `Table`."""

import inspect
import os
import warnings
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from typing import Any, Literal, TypeVar

import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError, MCCWarning, TooManyRowsError
from mcc_stats._utils.phrases import option
from mcc_stats.backends.memory import MemorySource
from mcc_stats.backends.opening import open_rows
from mcc_stats.backends.source import Source
from mcc_stats.readers.frames import as_frame, is_file
from mcc_stats.survey.columns import repeats, screening, tools
from mcc_stats.survey.copies import find_joins
from mcc_stats.survey.describing import with_findings
from mcc_stats.survey.given.reading import read_codebook
from mcc_stats.survey.items import Counted
from mcc_stats.survey.proposal import propose
from mcc_stats.survey.roles import assign_roles
from mcc_stats.survey.routing import find_closing
from mcc_stats.survey.variables import check_variables
from mcc_stats.table.book import Codebook
from mcc_stats.table.options import Options, Reading, as_list, check_flag, missing_spellings
from mcc_stats.table.table import Table
from mcc_stats.tabulation.crosstabs import looks_like_crosstab, unfold_array, unfold_crosstab
from mcc_stats.tabulation.new_rows import PREVIEW_ROWS
from mcc_stats.tabulation.rows import Rows, read_frame, read_gathered
from mcc_stats.tabulation.rows_to_cells import count_rows

Result = TypeVar("Result")


def tabulate(
    data: Any,
    *,
    codebook: Codebook | str | os.PathLike[str] | None = None,
    columns: Iterable[Hashable] | None = None,
    exclude: Iterable[Hashable] | None = None,
    profile: Iterable[Hashable] | None = None,
    suggest: bool = False,
    counts: Hashable | None = None,
    weights: Hashable | None = None,
    strata: Hashable | None = None,
    psu: Hashable | None = None,
    id: Hashable | None = None,
    keep_previews: bool = False,
    missing: Literal["auto", "ignore", "level", "drop", "error"] = "auto",
    na_values: Any = None,
    order: Mapping[Hashable, Sequence[Any]] | Literal[False] | None = None,
    merge_levels: bool = True,
    join_copies: bool = True,
    bins: int | Mapping[Hashable, int] | Literal["auto"] | None = "auto",
    pool_below: int | None = None,
    multiselect: Iterable[Hashable] | Mapping[Hashable, str] | None = None,
    thousands: Literal[",", "."] | None = None,
    crosstab: bool | None = None,
    format: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    header_rows: int | None = None,
) -> Table:
    """Count people by their combination of levels.

    Answers stay as typed, apart from spaces around them: ``01`` is not ``1``. Whatever is
    recognised, repaired or left out is told in the result's `description` and `diagnostics`. The
    input is never changed, and the order of its rows does not matter.

    Parameters
    ----------
    data : data frame, 2-D array of rows, or path
        pandas, Polars, Arrow, DuckDB, Dask or Spark data; a pandas crosstab; or a CSV, TSV,
        Excel, Parquet, JSON Lines, SPSS, Stata or SAS file (``"-"`` is standard input).
    codebook : Codebook or path, optional
        What the columns and values mean: a `Codebook`, its workbook, a REDCap data dictionary or
        an XLSForm. It overrides the file and the guesses, and options for a column override it.
    columns : sequence, optional
        The columns to use. By default all but identifiers, free text, dates,
        constants and a survey tool's own records. Here and wherever columns are listed, ``"Q2_*"``
        is a shell-style wildcard unless a column has that very name. What only a wildcard matches
        may still be left out as by default.
    exclude : sequence, optional
        Columns to leave out.
    profile : sequence, optional
        Columns that describe the clusters and take no part in forming them. Continuous ones are
        cut into quartiles, unless `bins` says otherwise.
    suggest : bool
        Take the codebook's suggestions: split multi-select questions and, where there are
        batteries to cluster on, make the demographics profile variables. What other options or a
        given codebook say of a column stands. A weight is never applied unasked.
    counts : hashable, optional
        The column that says how many people each row stands for.
    weights : hashable, optional
        The column of survey weights, on any scale. They change shares, not the amount of evidence.
        Someone of weight 0 gets a cluster but is not counted.
    strata, psu : hashable, optional
        The columns that name each person's stratum, and primary sampling unit within it.
    id : hashable, optional
        The column that names the respondent, where one may have several rows. Respondents are then
        the sampling units, unless `psu` is given.
    keep_previews : bool
        Count the rows that a survey tool marks as previews, tests or spam. They otherwise get -1.
    missing : {"auto", "ignore", "level", "drop", "error"}
        Let an unanswered item say nothing about a person, make it a level of its own, leave its
        row out, or refuse it. "auto" is "level" for a well-filled table of two or three variables
        and "ignore" otherwise. All but "level" and "error" also recognise missing codes, such as
        ``NA`` and ``-99``, off-scale answers, such as "Don't know", and tick boxes, and leave out
        people who answered nothing. A table with off-scale answers ignores them and its gaps.
    na_values : value, sequence or mapping, optional
        Values to take as missing besides empty cells, None, NaN and ``pd.NA``: for all columns, or
        by column. In an SPSS or Stata file, codes or labels. An empty list says that there are no
        missing codes or off-scale answers to recognise.
    order : mapping or False, optional
        Each named column's levels from low to high; an empty list says that it has no order.
        Other columns take theirs from a file's codes, from numbers or from the words of a common
        scale, unless this is False.
    merge_levels : bool
        Merge levels that differ only in letter case or Unicode form, or as ``2`` and ``"2"``.
    join_copies : bool
        Let columns that say the same thing, such as an item and its reverse, count once.
    bins : "auto", int, mapping or None
        "auto" cuts numbers of more than 12 values into at most 8 ordered bins, at round numbers.
        A number, or one by column, cuts at quantiles instead, and None leaves numbers out. Whole
        numbers that `columns` names stay codes unless a number is given.
    pool_below : int, optional
        Pool the levels that have fewer people than this into ``"(other)"``.
    multiselect : sequence or mapping, optional
        Columns of answers such as ``tea;milk``, to become one yes/no variable per choice.
        A mapping gives each column's separator.
    thousands : {",", "."}, optional
        The mark that groups thousands in counts and binned numbers; the other marks decimals.
    crosstab : bool, optional
        Whether the data is a grid of counts, with its row labels in the index or (in a file) the
        first column. By default, a frame of numbers with both axes named is.
    format : {"csv", "excel", "parquet", "jsonl", "spss", "stata", "sas"}, optional
        The format of a file. This and the options below are detected when not given.
    sheet : str or int, optional
        The name of a workbook's sheet, or its position from 0.
    encoding, delimiter : str, optional
        The encoding of a text file, and the character between its fields.
    header : bool, optional
        Whether the first row names the columns. If not, they are ``column1``, ``column2``, ...
    skip_rows : int, optional
        The lines above the table.
    header_rows : int, optional
        The rows of the header: the names, and any rows of question text below them.

    Returns
    -------
    Table

    Raises
    ------
    DataError
        If the data or an option cannot be used. The message names the cause and the way out.

    Warns
    -----
    MCCWarning
        For each diagnostic of severity ``"warning"``.

    Notes
    -----
    Only observed cells are kept, so the cost grows with the rows and not with the full table. A
    backend groups its own rows, and only the distinct ones come back to be read. If they are more
    than a table holds, a sample is drawn with a fixed seed, and `Table.sampled` says how large.

    Weights are scaled to average 1. `Table.effective_size` is then (sum w)^2 / sum w^2 [1]_, or
    less if the people of a sampling unit answer alike.

    References
    ----------
    .. [1] Kish, L. (1965). Survey Sampling. Wiley.

    Examples
    --------
    >>> table = tabulate({"tea": ["yes", "no", "yes"], "size": ["S", "L", "S"]})
    >>> table.levels
    (('no', 'yes'), ('L', 'S'))
    >>> table.counts.tolist(), table.row_cells.tolist()
    ([1.0, 2.0], [1, 0, 1])
    """
    return _tabulate_given(locals(), as_typed=False)


def codebook(data: Any, **options: Any) -> Codebook:
    """Return every guess that `tabulate` makes about a file, to read and to correct.

    Parameters
    ----------
    data : data frame, 2-D array of rows, or path
        Anything that `tabulate` takes.
    **options
        Those of `tabulate`, which the codebook then records. With ``codebook=``, an older one is
        brought up to date.

    Returns
    -------
    Codebook
        Given back unedited, it yields the same table.

    Examples
    --------
    >>> book = codebook({"id": [1, 2, 3, 4], "tea": ["Never", "Often", "Always", "Often"]})
    >>> book.variables["role"].to_dict(), book.variables.loc["tea", "type"]
    ({'id': 'ignore', 'tea': 'cluster'}, 'ordered')
    """
    given = _with_defaults(data, options)
    if isinstance(data, Table):
        return _tabulate_given(given, as_typed=False).codebook
    return _finished(_book_of, data, _as_options(given), given["crosstab"])


def tabulate_as_typed(data: Any, **options: Any) -> Table:
    """Return ``tabulate(data, **options).as_typed()``, even where only that reading works."""
    return _tabulate_given(_with_defaults(data, options), as_typed=True)


def _with_defaults(data: Any, options: Mapping[str, Any]) -> dict[str, Any]:
    call = inspect.signature(tabulate).bind(data, **options)
    call.apply_defaults()
    return call.arguments


def _tabulate_given(given: Mapping[str, Any], *, as_typed: bool) -> Table:
    data, crosstab, options = given["data"], given["crosstab"], _as_options(given)
    if isinstance(data, Table):
        as_level = options.missing == "level"
        plain = replace(
            options,
            missing="auto" if as_level else options.missing,
            finds_codes=True,
            bins="auto" if options.bins is None else options.bins,
        )
        if plain != Options() or crosstab:
            raise DataError(
                "The data is already a Table, so options for tabulating it cannot apply; give "
                "them to tabulate with the original data."
            )
        return data.as_typed() if as_typed or as_level else data
    table = _finished(_make_table, data, replace(options, as_typed=as_typed), crosstab)
    for note in table.diagnostics:
        if note.severity == "warning":
            warnings.warn(MCCWarning(note.message), stacklevel=3)
    return table


def _as_options(given: Mapping[str, Any]) -> Options:
    """Give the arguments of `tabulate` one form each."""

    def listed(name: str) -> list[Any]:
        return [] if given[name] is None else as_list(given[name])

    if given["crosstab"] is not None:
        check_flag("crosstab", given["crosstab"])
    multiselect, na_values = given["multiselect"], given["na_values"]
    if not isinstance(multiselect, Mapping):
        multiselect = dict.fromkeys(listed("multiselect"))
    by_column = na_values if isinstance(na_values, Mapping) else None
    everywhere = listed("na_values") if by_column is None else []
    settled = {each.name: given[each.name] for each in fields(Options) if each.name in given}
    settled.update(
        columns=None if given["columns"] is None else listed("columns"),
        exclude=tuple(listed("exclude")),
        profile=tuple(listed("profile")),
        na_values=missing_spellings(everywhere),
        na_by_column={name: missing_spellings(each) for name, each in (by_column or {}).items()},
        finds_codes=na_values is None or by_column is not None or bool(everywhere),
        order={} if given["order"] is None else given["order"],
        multiselect=multiselect,
        entries=() if given["codebook"] is None else read_codebook(given["codebook"]),
        reading=Reading(**{each.name: given[each.name] for each in fields(Reading)}),
    )
    return Options(**settled)


def tabulate_counts(
    counts: Any, variables: Sequence[Hashable] | None, levels: Sequence[Sequence[Hashable]] | None
) -> Table:
    """Make the table of an array of counts, as `Table.from_counts` describes."""
    cells = unfold_array(counts, variables, levels)
    *names, count = cells.columns
    options = Options(columns=names, counts=count, merge_levels=False, as_typed=True)
    return _make_table(*_from_cells(cells, options))


def _finished(
    finish: Callable[[Rows, Options], Result], data: Any, options: Options, crosstab: bool | None
) -> Result:
    """Read the data, and make a table or a codebook of its rows."""
    if not is_file(data):
        if crosstab is None and options.counts is None:
            held = list(data.columns) if isinstance(data, pd.DataFrame) else []
            named = [*(options.columns or ()), *(entry.column for entry in options.entries)]
            crosstab = not any(name in held for name in named) and looks_like_crosstab(data)
        if crosstab:
            grid = data if isinstance(data, pd.Series) else as_frame(data)
            return finish(*_from_crosstab(grid, options))
    reading = options.reading
    if crosstab and reading.header is None:
        reading = replace(reading, header=True)
    source = open_rows(data, reading)
    if crosstab:
        grid = source.frame(source.columns)
        grid = grid.set_index(grid.columns[0])
        return finish(*_from_crosstab(grid, options, source.description, source.diagnostics))
    with suppress(TooManyRowsError):
        return finish(*_from_source(source, options, sample=False))
    return finish(*_from_source(source, options, sample=True))


def _from_crosstab(
    grid: Any, options: Options, description: str = "", notes: Sequence[Diagnostic] = ()
) -> tuple[Rows, Options]:
    if options.counts is not None:
        raise DataError(
            "A crosstab holds its own counts; give either counts or "
            + option("crosstab", True)
            + "."
        )
    cells, note = unfold_crosstab(grid, options.thousands)
    *names, count = cells.columns
    options = replace(options, columns=options.columns or names, counts=count)
    return _from_cells(cells, options, description, (*notes, note))


def _from_cells(
    cells: pd.DataFrame, options: Options, description: str = "", notes: tuple[Diagnostic, ...] = ()
) -> tuple[Rows, Options]:
    """Read the unfolded cells of a grid, whose counts cannot be respondents' weights."""
    source = MemorySource(cells, None, description, notes)
    options, roles = assign_roles(options, source)
    return read_frame(cells, source, roles, options, may_be_weights=False), options


def _from_source(source: Source, options: Options, *, sample: bool) -> tuple[Rows, Options]:
    """Read the rows, or a `sample`. A backend's distinct rows are cleaned as any frame is."""
    preview, is_whole = source.preview(PREVIEW_ROWS)
    if len(preview) <= source.header_rows:
        raise DataError("The data has no rows; give at least one row of values.")
    options, roles = assign_roles(options, source)
    notes: list[Diagnostic] = []
    if not options.as_typed:
        given = options
        if not options.keep_previews:
            options = replace(options, row_filters=tuple(tools.find_non_responses(preview, source)))
        options, notes = repeats.inspect(preview, source, options, is_whole=is_whole)
        if options.id != given.id:
            options = replace(options, guessed_id=True)
    if sample or not is_whole:
        rows = read_gathered(preview.iloc[:PREVIEW_ROWS], source, roles, options, sample=sample)
    else:
        rows = read_frame(preview, source, roles, options)
    return replace(rows, notes=(*rows.notes, *notes)), options


def _make_table(read: Rows, options: Options) -> Table:
    """Propose a codebook, count by it, and add the guesses that only the cells can show."""
    rows = read.filtered(options.row_filters)
    found = propose(rows.summaries, options)
    check_variables(found.codebook.codings, found.notes)
    table = count_rows(rows, found.codebook)
    notes = [*found.notes, *table.diagnostics]
    for name, levels in zip(table.variables, table.levels, strict=True):
        if len(levels) == 1:
            notes.append(screening.constant(name, levels, left_out=False))
    if options.join_copies and not options.as_typed:
        shared = {name: getattr(table, name) for name in Counted._fields if name != "batteries"}
        batteries = tuple(coding.battery for coding in table.codebook.codings)
        copies = find_joins(Counted(**shared, batteries=batteries))
        table = replace(table, joins=copies.joins, _asked_joins=copies.as_asked)
        notes += copies.notes
    apart = (each.answers for each in (table.as_asked, replace(table, joins=())))
    may_close = table.ignores_missing and (table.joins or table.n_answers != table.shape)
    closing = find_closing(table.answers, table.counts, apart) if may_close else {}
    typed = None if options.as_typed else partial(_as_typed, read.stored(small=True), options)
    return replace(
        table,
        diagnostics=tuple(notes),
        left_out=found.left_out,
        closing=closing,
        _codebook=with_findings(table.codebook, table.joins, closing),
        _as_typed=typed,
    )


def _book_of(rows: Rows, options: Options) -> Codebook:
    """Return the codebook, also of data that makes no table until the codebook is mended."""
    # A codebook has no diagnostics, and every value in it rests on how the file was read.
    for note in rows.notes:
        if note.severity == "warning" or note.code == "guessed_encoding":
            warnings.warn(MCCWarning(note.message), stacklevel=4)
    try:
        return _make_table(rows, options).codebook
    except TooManyRowsError:
        raise
    except DataError:
        return propose(rows.filtered(options.row_filters).summaries, options).codebook


def _as_typed(rows: Rows, options: Options) -> Table:
    if options.guessed_id and options.psu is None:
        rows = replace(rows, design=replace(rows.design, units=None))
    given_id = None if options.guessed_id else options.id
    plain = replace(options, as_typed=True, row_filters=(), id=given_id, guessed_id=False)
    return _make_table(rows.stored(small=False), plain)
