"""Respell the library's messages, which name keyword arguments, for users of the command."""

import re

_RENAMED = {"rng": "seed", "n_clusters": "clusters"}
_OPTION = re.compile(
    r"(?<![\w'(-])(columns|counts|missing|na_values|merge_levels|bins|pool_below|multiselect"
    r"|thousands|crosstab|format|sheet|encoding|delimiter|header|skip_rows|header_rows|method"
    r"|resamples|rng|n_clusters|draws|estimator|bandwidth|min_overlap|ascent|engine|refine|merge)"
    r"=(True\b|False\b|(?=[\d'\"-]))"
)
# Some messages already give the flag in brackets, which would then be said twice.
_ECHO = re.compile(r"((--[a-z-]+)\b[^()]*?) \(\2\b[^()]*\)")


def flag_name(option: str) -> str:
    """Return the flag for a keyword argument."""
    return "--" + _RENAMED.get(option, option).replace("_", "-")


def as_flags(message: str) -> str:
    """Respell the options in a message as flags.

    >>> as_flags("Give header=False, or skip_rows=0 with missing='drop' (--missing drop).")
    "Give --no-header, or --skip-rows 0 with --missing 'drop'."
    """

    def respell(found: re.Match[str]) -> str:
        option, value = found.groups()
        flag = flag_name(f"no_{option}" if value == "False" else option)
        return flag if value else f"{flag} "

    return _ECHO.sub(r"\1", _OPTION.sub(respell, message))
