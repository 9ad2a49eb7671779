"""Write text into a cell of a workbook, as text and whole."""

from typing import Any

# Excel counts in UTF-16, where an emoji takes two.
CELL_UNITS = 32_767


def fits_cell(text: str) -> bool:
    """Say whether a cell can hold all of `text`."""
    return len(text.encode("utf-16-le", "surrogatepass")) <= 2 * CELL_UNITS


def write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> None:
    """Write `text`, which must fit, to an XlsxWriter sheet. It never becomes a formula."""
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter takes such a string for its own markup; runs of plain text are escaped.
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *style)
    else:
        sheet.write_string(row, column, text, *style)
