"""Readers for the formats that are not delimited text."""

import io
import json
import tempfile
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.limits import MAX_CODES, MAX_FILE_BYTES
from mcc_stats._utils.phrases import option
from mcc_stats.readers.arrow import arrow_to_pandas
from mcc_stats.readers.bytes_to_text import refuse_size
from mcc_stats.readers.layout import Findings, Grid
from mcc_stats.table.values import clean, fold, level_order, quote_some


@contextmanager
def _readable(name: str, kind: str, *errors: type[Exception]) -> Iterator[None]:
    caught: tuple[type[Exception], ...] = (OSError, ValueError, *errors)
    try:
        yield
    except DataError:
        raise
    except caught as error:
        cause = " ".join(str(error).split())[:200].rstrip(".")
        raise DataError(
            f"{name} is not a readable {kind} file ({cause}); check that it is whole, unzipped "
            "and not protected by a password, or export it as CSV."
        ) from error


def read_sheet(data: bytes, sheet: str | int | None, name: str, found: Findings) -> Grid:
    """Return the rows of one sheet of a workbook; by default the first visible one in use."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    with _readable(name, "Excel", CalamineError, zipfile.BadZipFile):
        if data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                # A sheet's markup takes about five times the room of its values.
                if sum(part.file_size for part in archive.infolist()) > 5 * MAX_FILE_BYTES:
                    refuse_size(name)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        titles = book.sheet_names
        if sheet is None:
            visible = [
                s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible
            ]
            pages = map(book.get_sheet_by_name, visible)
            page = next((page for page in pages if page.width > 1), None)
            page = page or book.get_sheet_by_index(0)
        else:
            page = book.get_sheet_by_name(_sheet_title(sheet, titles, name))
        if (page.total_height + 1) * (page.total_width + 1) > MAX_CODES:
            refuse_size(name)
        rows = page.to_python(skip_empty_area=False)
    for (top, left), (bottom, right) in page.merged_cell_ranges or ():
        # A label merged down several rows belongs to each of them.
        if left == right and top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]
    note = Diagnostic(
        "several_sheets",
        f"The workbook has the sheets {quote_some(titles, 10)}.",
        f"Only {page.name!r} was read.",
        "Give " + option("sheet") + " to choose another.",
    )
    found.add(f"sheet {page.name!r}", note if sheet is None and len(titles) > 1 else None)
    # Excel stores every number as a float, and shows 2.0 as 2.
    typed = [tuple(clean(cell) if type(cell) is float else cell for cell in row) for row in rows]
    return Grid(typed, list(range(1, len(rows) + 1)))


def _sheet_title(sheet: str | int, titles: list[str], name: str) -> str:
    if sheet in titles:
        return str(sheet)
    if str(sheet).isdecimal() and int(sheet) < len(titles):
        return titles[int(sheet)]
    if str(sheet) in titles:
        return str(sheet)
    raise DataError(
        f"{name} has no sheet {sheet!r}; give one of {quote_some(titles, 30)}, or its position "
        "from 0."
    )


def read_parquet(data: bytes, name: str) -> pd.DataFrame:
    """Read a Parquet file whole."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with _readable(name, "Parquet", pa.ArrowException):
        file = pq.ParquetFile(pa.BufferReader(data))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_CODES:
            raise DataError(
                f"{name} has more than {MAX_CODES:,} values, the limit for reading into memory; "
                "give its path to tabulate or label, which leave it on disk."
            )
        return arrow_to_pandas(file.read())


def read_records(text: str, name: str) -> pd.DataFrame:
    """Read JSON Lines, or a JSON array of records. An absent key is a missing value."""
    whole = text.lstrip().startswith("[")
    lines = [text] if whole else text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    records: list[Any] = []
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            value = json.loads(line)
        except (ValueError, RecursionError) as error:
            raise DataError(
                f"Line {number - 1 + getattr(error, 'lineno', 1):,} of {name} is not valid JSON "
                f"({getattr(error, 'msg', error)}); write one object on each line."
            ) from None
        batch = value if whole else [value]
        if not all(isinstance(record, dict) for record in batch):
            raise DataError(
                f"Line {number:,} of {name} is not a JSON object; write one on each line, such as "
                '{"colour": "red", "size": 2}.'
            )
        records += batch
    return pd.DataFrame(records, dtype=object)


def read_labelled(
    data: bytes, kind: str, encoding: str | None, name: str, found: Findings
) -> pd.DataFrame:
    """Read an SPSS or Stata file, with value labels in place of codes."""
    import pyreadstat

    reader = pyreadstat.read_sav if kind == "SPSS" else pyreadstat.read_dta
    errors = pyreadstat.ReadstatError, pyreadstat.PyreadstatError
    with tempfile.TemporaryDirectory() as folder, _readable(name, kind, *errors):
        path = Path(folder) / "data"
        path.write_bytes(data)
        frame, meta = reader(str(path), encoding=encoding)
    for column in frame:
        labels = meta.variable_value_labels.get(column, {})
        ordered = meta.variable_measure.get(column) == "ordinal"
        if labels or ordered:
            frame[column] = _apply_labels(frame[column], labels, ordered, found)
    if meta.variable_value_labels:
        found.add("value labels applied")
    return frame


def _apply_labels(
    codes: pd.Series, labels: Mapping[Any, str], ordered: bool, found: Findings
) -> Any:
    rows, distinct = pd.factorize(codes)
    values = [clean(code) for code in distinct.tolist()]
    named = {clean(code): clean(label) for code, label in labels.items() if clean(label)}
    # Labels nobody chose count too, so that a level has one name in every wave of a survey.
    shown = {code: named.get(code, code) for code in [*named, *values] if code is not None}
    uses = Counter(fold(str(label)) for label in shown.values())
    shared = [code for code in named if code in shown and uses[fold(str(shown[code]))] > 1]
    shown |= {code: f"{shown[code]} ({code})" for code in shared}
    if apart := [shown[code] for code in shared if code in values]:
        found.notes.append(
            Diagnostic(
                "shared_value_label",
                f"In {codes.name!r}, several codes share a value label: {quote_some(apart)}.",
                "They stay separate levels, each named with its code.",
                "Recode them in the file if they mean the same.",
                variables=(str(codes.name),),
            )
        )
    column = np.array([*(shown.get(code) for code in values), None], object)[rows]
    if not ordered:
        return pd.Series(column, index=codes.index, dtype=object)
    order = [shown[code] for code in sorted(shown, key=level_order)]
    return pd.Categorical(column, pd.Index(order, dtype=object), ordered=True)
