"""Readers for the formats that are not delimited text."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.errors import DataError
from mcc_stats._utils.limits import MAX_CODES, MAX_FILE_BYTES
from mcc_stats._utils.phrases import option
from mcc_stats.readers.arrow import arrow_to_pandas, notice_lost_order, restore_types, stored_index
from mcc_stats.readers.bytes_to_text import refuse_size
from mcc_stats.readers.grid import Merge, RawRows, ReadingLog
from mcc_stats.table.values import clean, quote_some


@contextmanager
def readable(name: str, kind: str, *errors: type[Exception]) -> Iterator[None]:
    """Turn a library's `errors` into one that names the file."""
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


def read_sheet(data: bytes, sheet: str | int | None, name: str, found: ReadingLog) -> RawRows:
    """Return the rows of one sheet of a workbook; by default the first visible one in use."""
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    with readable(name, "Excel", CalamineError, zipfile.BadZipFile):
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
    note = Diagnostic(
        "several_sheets",
        f"The workbook has the sheets {quote_some(titles, 10)}.",
        f"Only {page.name!r} was read.",
        "Give " + option("sheet") + " to choose another.",
    )
    found.add(f"sheet {page.name!r}", note if sheet is None and len(titles) > 1 else None)
    # Excel stores every number as a float, and shows 2.0 as 2.
    typed = [tuple(clean(cell) if type(cell) is float else cell for cell in row) for row in rows]
    merged = [
        Merge(top + 1, bottom + 1, left, right)
        for (top, left), (bottom, right) in page.merged_cell_ranges or ()
    ]
    return RawRows(typed, list(range(1, len(rows) + 1)), merged)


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


def read_parquet(data: bytes, name: str, found: ReadingLog) -> pd.DataFrame:
    """Read a Parquet file whole."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    with readable(name, "Parquet", pa.ArrowException):
        file = pq.ParquetFile(pa.BufferReader(data))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_CODES:
            raise DataError(
                f"{name} has more than {MAX_CODES:,} values, the limit for reading into memory; "
                "give its path to tabulate or label, which leave it on disk."
            )
        found.metadata |= stored_index(file.schema_arrow)
        found.notes += notice_lost_order(file.schema_arrow)
        return restore_types(arrow_to_pandas(file.read()), file.schema_arrow)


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
