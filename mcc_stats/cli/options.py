"""Turn the command's flags into the library's options."""

from argparse import Namespace
from dataclasses import fields
from typing import Any

from mcc_stats._utils.errors import DataError
from mcc_stats.cli.table_flags import convert_table_flags
from mcc_stats.cli.wording import flag_name
from mcc_stats.estimators.dirichlet import Dirichlet
from mcc_stats.estimators.kernel import Kernel
from mcc_stats.table.options import Reading

_COMMAND_ONLY = (
    "command",
    "arguments",
    "file",
    "saved",
    "output",
    "save",
    "json",
    "traceback",
    "names",
    "probabilities",
    "scores",
)
# Each flag that sets up an estimator: the estimator's name, its class and the argument.
_ESTIMATOR_FLAGS: dict[str, tuple[str, Any, str]] = {
    "bandwidth": ("kernel", Kernel, "bandwidth"),
    "prior_alpha": ("dirichlet", Dirichlet, "alpha"),
    "prior_mass": ("dirichlet", Dirichlet, "mass"),
}


def library_options(flags: Namespace) -> dict[str, Any]:
    """Return the keyword arguments that the given flags stand for."""
    options = {name: value for name, value in vars(flags).items() if name not in _COMMAND_ONLY}
    convert_table_flags(options)
    for flag, (name, build, argument) in _ESTIMATOR_FLAGS.items():
        if flag in options:
            if options.get("estimator", "auto") not in ("auto", name):
                raise DataError(
                    f"{flag_name(flag)} sets up the {name} estimator, and cannot go with another "
                    "estimator or another such flag; leave one of them out."
                )
            options["estimator"] = build(**{argument: options.pop(flag)})
    return options


def input_paths(flags: Namespace) -> list[str]:
    """Return the files that a subcommand reads, which it must not write over."""
    return [getattr(flags, name) for name in ("file", "saved", "codebook") if name in flags]


def reading_options(flags: Namespace) -> dict[str, Any]:
    """Return only the options that say how to read the file."""
    given = vars(flags)
    return {field.name: given[field.name] for field in fields(Reading) if field.name in given}


def cluster_names(flags: Namespace) -> dict[int, str]:
    """Read ``--names A,B``, or ``--names 1=B`` for some clusters only."""
    items = getattr(flags, "names", [])
    numbered = [item.partition("=") for item in items]
    if all(number.strip().isdecimal() and mark for number, mark, _ in numbered):
        return {int(number): name for number, _, name in numbered}
    return dict(enumerate(items))
