"""The command's flags. Each is named after the library's option, which also holds its default."""

import argparse
from typing import Any, NoReturn

from mcc_stats._version import __version__
from mcc_stats.cli.app import add_app
from mcc_stats.cli.streams import tell
from mcc_stats.cli.table_flags import add_reading_flags, add_variable_flags, list_flag, off_flag
from mcc_stats.estimators import ESTIMATORS

_EXAMPLES = """examples:
  mcc-stats app
  mcc-stats report survey.csv -o report.html
  mcc-stats codebook survey.csv -o book.xlsx
  mcc-stats test titanic.csv --columns Class,Sex,Survived --counts Freq
  mcc-stats cluster survey.xlsx -o labelled.xlsx --save survey.mcc
  mcc-stats classes survey.csv --predictors age,sex -o tables.html
  mcc-stats predict survey.mcc new.csv -o labelled.csv
  mcc-stats typing survey.mcc -o tool.xlsx
  mcc-stats track survey.mcc 2025.csv 2026.csv -o tracking.html"""
_FILE = "a CSV, Excel, Parquet, JSON Lines, SPSS, Stata or SAS file, a folder, a glob, or - (stdin)"
_TO_TYPE = "rows to label, which need only the tool's questions"
_ROWS = "write each row with its cluster: .csv, .tsv, .xlsx, .parquet, .sav, .dta, or - for stdout"
# The operands of the subcommands that start from a saved analysis.
_SAVED = {"predict": "SAVED FILE", "typing": "SAVED [FILE]", "track": "SAVED FILE [FILE ...]"}
_ROW_FLAGS = {
    "--probabilities": "add each row's probability of each cluster",
    "--scores": "add each row's position on each gradient",
}


class _Parser(argparse.ArgumentParser):
    """Reports a misuse in one line, and leaves a flag that was not given out of the result."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        tell(f"error: {message}; see '{self.prog} --help'.")
        raise SystemExit(2)


def build_parser() -> argparse.ArgumentParser:
    """Return the parser of `mcc-stats` and its subcommands."""
    parser = _Parser(
        prog="mcc-stats",
        description="Is there anything to cluster in a table of categorical data,\n"
        "what are the clusters, and how sure are they?",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"mcc-stats {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, summary: str, output: str | None, *groups: Any) -> None:
        operands = _SAVED.get(name, "FILE")
        command = commands.add_parser(
            name,
            prog=f"mcc-stats {name}",
            usage=f"%(prog)s {operands} [options]",
            help=summary,
            description=f"{summary.capitalize()}.",
        )
        if name in _SAVED:
            command.add_argument("saved", metavar="SAVED", help="an analysis written by --save")
        if name == "track":
            command.add_argument("files", metavar="FILE", nargs="+", help="the waves, in order")
        elif name == "typing":
            command.add_argument("file", metavar="FILE", nargs="?", default=None, help=_TO_TYPE)
        else:
            command.add_argument("file", metavar="FILE", help=_FILE)
        command.set_defaults(output=None, save=None)
        if output:
            command.add_argument("-o", "--output", metavar="PATH", help=output)
        if _clustering in groups:
            command.add_argument("--save", metavar="PATH", help="save the analysis, for predict")
        if _clustering in groups or name in _SAVED:
            command.add_argument("--names", **list_flag("A,B|0=A", "names for the clusters"))
        if name in ("cluster", "predict"):
            for flag, text in _ROW_FLAGS.items():
                command.add_argument(flag, action="store_true", help=text)
        for flag, text in (
            ("--json", "print one JSON object instead of the summary"),
            ("--traceback", "on an error, show where it happened"),
        ):
            command.add_argument(flag, action="store_true", default=False, help=text)
        for group in groups:
            group(command)

    add_app(commands)
    whole = (add_variable_flags, add_reading_flags, _testing, _clustering)
    add(
        "codebook",
        "list every guess about a file, to correct in a spreadsheet",
        "write the codebook, a workbook (.xlsx)",
        add_variable_flags,
        add_reading_flags,
    )
    add(
        "test",
        "test whether there is anything to cluster",
        None,
        add_variable_flags,
        add_reading_flags,
        _testing,
    )
    add("cluster", "find the clusters and label every row", _ROWS, *whole)
    add(
        "report",
        "give the verdict, the clusters and their stability",
        "write the report: a page (.html) or a workbook (.xlsx)",
        *whole,
    )
    add(
        "classes",
        "fit latent classes, and give the tables that a paper needs",
        "write the tables: a page (.html) or a workbook (.xlsx)",
        _classes,
        add_variable_flags,
        add_reading_flags,
    )
    add(
        "predict",
        "label new rows with a saved analysis",
        f"{_ROWS} (the default)",
        add_reading_flags,
    )
    add(
        "typing",
        "choose the few questions that put a new person in a cluster",
        "write the tool (.xlsx) or a page on it (.html); with FILE, the labelled rows",
        _typing,
        add_reading_flags,
    )
    add(
        "track",
        "follow the clusters' shares, and people's moves, over waves",
        "write the report: a page (.html) or a workbook (.xlsx)",
        _tracking,
        add_reading_flags,
    )
    return parser


def _classes(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the classes").add_argument
    add("--max-classes", type=int, metavar="K", help="fit 1 to K classes (default: 6)")
    add(
        "--clusters",
        dest="n_clusters",
        type=int,
        metavar="K",
        help="report the model of K classes (default: that of the best BIC)",
    )
    add(
        "--starts",
        type=_number_or_auto,
        metavar="N",
        help="random starts for each model (default: auto, until the best comes up several times)",
    )
    add("--bootstrap", type=int, metavar="N", help="draws of the bootstrap test (default: none)")
    add("--predictors", **list_flag("A,B", "columns that predict the classes (three-step)"))
    add("--reference", type=int, metavar="K", help="the class to take odds against (default: 0)")
    add("--outcomes", **list_flag("A,B", "columns on which to compare the classes (BCH)"))
    add("--by", metavar="NAME", help="a column of groups: are the classes the same in each?")
    add("--seed", dest="rng", type=_seed, metavar="N", help="seeds all randomness (default: 0)")


def _typing(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the questions").add_argument
    add(
        "--questions",
        type=_number_or_auto,
        metavar="N",
        help="how many to ask (default: auto, until another adds little)",
    )
    add("--include", **list_flag("A,B", "columns that must be asked"))
    add("--exclude", **list_flag("A,B", "columns that must not be asked"))
    command.add_argument("--probabilities", action="store_true", help=_ROW_FLAGS["--probabilities"])


def _tracking(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the waves").add_argument
    add("--wave", metavar="NAME", help="the column that names the wave, if one file holds all")
    add("--wave-names", **list_flag("A,B", "names for the waves (default: those of the files)"))
    add("--id", metavar="NAME", help="the column that names the same person in every wave")
    for role in ("weights", "strata", "psu", "counts"):
        add(f"--{role}", metavar="NAME", help=f"the column of {role} (default: the analysis's)")


def _testing(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the test").add_argument
    add(
        "--method",
        choices=("auto", "chi2", "permutation", "rao-scott", "resampling"),
        help="its reference (default: auto)",
    )
    add("--alpha", type=float, metavar="P", help="its significance level (default: 0.05)")
    if command.prog.endswith("test"):
        add("--resamples", type=int, metavar="N", help="the most resamples to draw")
    add("--seed", dest="rng", type=_seed, metavar="N", help="seeds all randomness (default: 0)")


def _clustering(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("the clusters").add_argument
    add("--clusters", dest="n_clusters", type=int, metavar="K", help="cut the tree at K clusters")
    add(
        "--partition",
        choices=("auto", "classes", "segments"),
        help="on a wide table, latent classes or segments of a continuum (default: auto)",
    )
    add(
        "--draws",
        type=_number_or_auto,
        metavar="N",
        help="draws that measure stability (default: auto, until precise enough)",
    )
    add(
        "--estimator",
        choices=("auto", *ESTIMATORS),
        help="the estimator of cell probabilities (default: auto)",
    )
    add("--bandwidth", type=float, metavar="H", help="the kernel's smoothing, from 0 to 1")
    add("--prior-alpha", type=float, metavar="A", help="the Dirichlet prior's weight per cell")
    add("--prior-mass", type=float, metavar="M", help="or its total, centred on independence")
    add(
        "--min-overlap",
        type=_number_or_auto,
        metavar="N",
        help="levels that neighbours share; a number gives the published method (default: auto)",
    )
    add("--ascent", choices=("steepest", "nearest"), help="the rule uphill (default: steepest)")
    add("--engine", choices=("array", "edmonds"), help="builds the forest (default: array)")
    add("--no-refine", **off_flag("refine", "on a wide table, leave the borders unrefined"))
    add("--no-merge", **off_flag("merge", "on a wide table, leave the basins unmerged"))


def _number_or_auto(text: str) -> int | str:
    if text != "auto" and not text.removeprefix("-").isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number or auto, not {text!r}")
    return text if text == "auto" else int(text)


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"give a whole number from 0 up, not {text!r}")
    return int(text)
