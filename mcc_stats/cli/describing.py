"""The subcommand `codebook`."""

from argparse import Namespace
from collections import Counter
from pathlib import Path

from mcc_stats._utils.errors import DataError
from mcc_stats.cli.options import input_paths, library_options
from mcc_stats.cli.streams import show, show_json, tell
from mcc_stats.cli.writing import check_destination
from mcc_stats.reporting.blocks import Block, Grid, Section
from mcc_stats.reporting.records import codebook_record
from mcc_stats.reporting.text import lay_out
from mcc_stats.reporting.wording import clip, counted, listing, name
from mcc_stats.table.book import Codebook
from mcc_stats.tabulation.build import codebook

MOST_DOUBTS = 12


def run_codebook(flags: Namespace) -> None:
    """Print the doubtful guesses about a file, and write them all as a workbook."""
    if flags.output is not None:
        if Path(flags.output).suffix.lower() != ".xlsx":
            raise DataError(f"codebook writes a workbook, so end {flags.output!r} in .xlsx.")
        check_destination(flags.output, input_paths(flags))
    book = codebook(flags.file, **library_options(flags))
    if flags.output is not None:
        book.to_excel(flags.output)
        tell(f"wrote the codebook to {flags.output}")
    if flags.json:
        show_json(codebook_record(book))
    else:
        show(lay_out([_summary(book, flags.output)]))


def _summary(book: Codebook, path: str | None) -> Section:
    roles = Counter(entry.role for entry in book.entries)
    types = Counter(entry.type for entry in book.entries if entry.role in ("cluster", "profile"))
    batteries = {entry.battery for entry in book.entries} - {""}
    blocks: list[Block] = [
        f"Roles: {_tally(roles)}. Types: {_tally(types) or 'none'}. "
        f"{counted(len(batteries), 'battery', 'batteries')}."
    ]
    doubts: dict[str, list[str]] = {}
    for column, value, why in book.doubts.itertuples(index=False):
        about = f"{value!r} is {book.levels.loc[(column, value), 'kind']}. " if value else ""
        doubts.setdefault(about + why, []).append(clip(name(column), 40))
    if doubts:
        rows = [[listing(names, 4), why] for why, names in doubts.items()]
        blocks.append(Grid(["Check", "Why"], rows[:MOST_DOUBTS], text_columns=2))
    if len(doubts) > MOST_DOUBTS:
        blocks.append(f"Not shown: {counted(len(doubts) - MOST_DOUBTS, 'more doubt')}.")
    blocks.append(
        f"Correct {path} in a spreadsheet, then give it to report as --codebook."
        if path
        else "Give -o book.xlsx to write every guess to a workbook that you can correct."
    )
    return Section(f"Codebook of {counted(len(book.entries), 'column')}", blocks)


def _tally(counts: Counter[str]) -> str:
    return ", ".join(f"{number:,} {word}" for word, number in counts.most_common())
