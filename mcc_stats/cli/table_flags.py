"""The flags that stand for the options of `tabulate`."""

import argparse
import re
from typing import Any

from mcc_stats._utils.errors import DataError
from mcc_stats.table import MISSING_RULES

# The = of a level such as <=5 parts no column from its values.
_BY_COLUMN = re.compile(r"(.*?[^<>!=])=(.*)", re.DOTALL)


def add_variable_flags(command: argparse.ArgumentParser) -> None:
    """Add the flags that say how columns become variables."""
    add = command.add_argument_group("variables").add_argument
    add(
        "--codebook",
        metavar="PATH",
        help="what the columns mean: an edited codebook, a REDCap data dictionary or an XLSForm",
    )
    add(
        "--columns",
        **list_flag("A,B", "the columns to use, such as 'Q*' (default: all answers)"),
    )
    add("--exclude", **list_flag("A,B", "columns to leave out"))
    add("--profile", **list_flag("A,B", "columns that describe the clusters but do not form them"))
    add(
        "--suggest",
        action="store_true",
        help="split multi-select questions, and let demographics only describe the clusters",
    )
    add("--counts", metavar="NAME", help="the column that says how many people a row stands for")
    add("--weights", metavar="NAME", help="the column of survey weights")
    add("--strata", metavar="NAME", help="the column of the sample's strata")
    add("--psu", metavar="NAME", help="the column of primary sampling units")
    add("--id", metavar="NAME", help="the column that names the respondent, who may have many rows")
    add("--keep-previews", action="store_true", help="count a survey tool's previews and spam")
    add(
        "--missing",
        choices=MISSING_RULES,
        help="ignore unanswered items, make them a level, drop their rows, or stop (default: "
        "auto, which ignores them except in a well-filled table of two or three variables)",
    )
    by_column: dict[str, Any] = {"type": _split, "action": "append"}
    add(
        "--na-values",
        metavar="X,Y|A=X,Y",
        help="values to take as missing, in all columns or in column A; '' for no missing codes",
        **by_column,
    )
    add("--order", metavar="A=X,Y,Z", help="column A's levels from low to high", **by_column)
    add("--no-order", action="store_true", help="do not look for scales")
    add("--no-join-copies", **off_flag("join_copies", "let a column and its copy both count"))
    add("--no-merge-levels", **off_flag("merge_levels", "keep levels such as Yes and yes apart"))
    add(
        "--bins",
        **list_flag("N|A=N", "cut numbers, or those named, at N quantiles (default: auto)"),
    )
    add("--no-bins", action="store_true", help="leave numbers out")
    add("--pool-below", type=int, metavar="N", help="pool levels that have fewer than N people")
    add("--multiselect", **list_flag("A,B", "split answers such as tea;milk into yes/no variables"))
    add("--multiselect-separator", metavar="TEXT", help="what lies between those choices")
    add("--thousands", choices=(",", "."), metavar="MARK", help="the , or . in 1,200 or 1.200")
    add(
        "--crosstab",
        action=argparse.BooleanOptionalAction,
        help="the file is a two-way grid of counts",
    )


def add_reading_flags(command: argparse.ArgumentParser) -> None:
    """Add the flags that say how to read a file."""
    add = command.add_argument_group("reading the file (detected unless given)").add_argument
    add("--format", choices=("csv", "excel", "parquet", "jsonl", "spss", "stata", "sas"))
    add("--sheet", metavar="NAME", help="the workbook's sheet, by name or by position from 0")
    add("--encoding", metavar="NAME", help="such as utf-8, utf-16 or cp1252")
    add("--delimiter", metavar="MARK", help="the character between fields, or tab")
    add("--header", action="store_true", help="the first row names the columns")
    add("--no-header", **off_flag("header", "it is data; the columns are column1, column2, ..."))
    add("--skip-rows", type=int, metavar="N", help="the lines above the table")
    add("--header-rows", type=int, metavar="N", help="header rows, question text included")


def convert_table_flags(options: dict[str, Any]) -> None:
    """Give the parsed flags, in place, the forms that `tabulate` takes."""
    if "na_values" in options:
        everywhere, named = _by_column(options["na_values"])
        if named and everywhere:
            named["*"] = everywhere
        options["na_values"] = named or everywhere
    if "order" in options:
        unnamed, options["order"] = _by_column(options["order"])
        if unnamed or not options["order"]:
            raise DataError("--order takes a column and its levels, such as size=small,medium,big.")
    if options.pop("no_order", False) and options.setdefault("order", False):
        raise DataError("--order and --no-order contradict each other; give one of them.")
    if "bins" in options:
        options["bins"] = _bins(options["bins"])
    if options.pop("no_bins", False) and options.setdefault("bins", None) is not None:
        raise DataError("--bins and --no-bins contradict each other; give one of them.")
    if (separator := options.pop("multiselect_separator", None)) is not None:
        if "multiselect" not in options:
            raise DataError("--multiselect-separator needs --multiselect to name the columns.")
        options["multiselect"] = dict.fromkeys(options["multiselect"], separator)


def _by_column(flags: list[list[str]]) -> tuple[list[str], dict[str, list[str]]]:
    """Read ``X,Y,A=Z,W``: the values before any column is named, and those of each column."""
    from mcc_stats.survey.roles import ColumnOrValue

    everywhere: list[str] = []
    named: dict[str, list[str]] = {}
    for items in flags:
        values = everywhere
        typed: list[str] = []
        for item in items:
            if found := _BY_COLUMN.fullmatch(item):
                typed = []
                values = named.setdefault(ColumnOrValue(found[1].strip(), typed), [])
            typed.append(item)
            values += filter(None, [found[2].strip() if found else item])
    return everywhere, named


def _bins(items: list[str]) -> int | str | dict[str, int]:
    if items == ["auto"]:
        return "auto"
    if len(items) == 1 and items[0].isdecimal():
        return int(items[0])
    parts = [item.rpartition("=") for item in items]
    if not all(name and number.isdecimal() for name, _, number in parts):
        raise DataError(
            "--bins takes auto, one number, or a number by column, as in age=4,income=5."
        )
    return {name: int(number) for name, _, number in parts}


def list_flag(metavar: str, text: str) -> dict[str, Any]:
    """Describe a flag that takes a list, and may be repeated."""
    return {"type": _split, "action": "extend", "metavar": metavar, "help": text}


def off_flag(option: str, text: str) -> dict[str, Any]:
    """Describe a flag that sets an option to False."""
    return {"dest": option, "action": "store_false", "help": text}


def _split(text: str) -> list[str]:
    """Split at commas, as a line of CSV, so that a name in double quotes may hold one."""
    import csv

    items = [item.strip() for row in csv.reader([text], skipinitialspace=True) for item in row]
    return [item for item in items if item]
