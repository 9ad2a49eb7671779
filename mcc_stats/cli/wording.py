"""Spell the options that the library's messages name as the command's flags."""

from collections.abc import Mapping
from typing import Any

from mcc_stats._utils.phrases import Option, respell

# By the estimator that owns an option, if any, and its name.
_RENAMED = {
    ("", "rng"): "seed",
    ("", "n_clusters"): "clusters",
    ("dirichlet", "alpha"): "prior_alpha",
    ("dirichlet", "mass"): "prior_mass",
    ("kernel", "bandwidth"): "bandwidth",
}


def flag_name(option: str, owner: str = "") -> str:
    """Return the flag for a keyword argument."""
    return "--" + _RENAMED.get((owner, option), option).replace("_", "-")


def as_flags(message: str | BaseException) -> str:
    """Return a message, or that of an error or a warning, with flags for its options.

    >>> from mcc_stats._utils.phrases import option
    >>> as_flags("Give " + option("header", False) + " or " + option("exclude", ["a b", "c"]))
    "Give --no-header or --exclude 'a b,c'"
    """
    if isinstance(message, BaseException):
        single = len(message.args) == 1 and isinstance(message.args[0], str)
        message = message.args[0] if single else str(message)
    return respell(message, _as_flag)


def _as_flag(option: Option) -> str:
    import shlex

    name, value, owner, text = option
    if owner and (owner, name) not in _RENAMED:
        return text
    if value is False or (name, value) == ("bins", None):
        return flag_name(f"no_{name}", owner)
    if value is ... or value is True:
        return flag_name(name, owner)
    typed = _as_typed(value)
    # argparse would take a list that starts with a minus for another flag.
    gap = "=" if typed.startswith("-") and not isinstance(value, int | float) else " "
    return f"{flag_name(name, owner)}{gap}{shlex.quote(typed)}"


def _as_typed(value: Any) -> str:
    if isinstance(value, Mapping):
        # A column's name goes before its first value only: a=x,y,b=z.
        lists = {name: v if isinstance(v, list | tuple) else [v] for name, v in value.items()}
        value = [
            item if place else f"{name}={item}"
            for name, items in lists.items()
            for place, item in enumerate(items or [""])
        ]
    if not isinstance(value, list | tuple):
        return str(value)
    quoted = ('"{}"'.format(str(item).replace('"', '""')) for item in value)
    return ",".join(
        safe if {",", '"'} & set(str(item)) else str(item)
        for item, safe in zip(value, quoted, strict=True)
    )
