"""The library's one error and one warning, and the checks that many arguments share."""

from collections.abc import Collection
from numbers import Integral
from typing import Any

from mcc_stats._utils.phrases import option, options_in


class DataError(ValueError):
    """The data or an option cannot be used. The message names the cause and the way out."""

    @property
    def options(self) -> dict[str, Any]:
        """The options that the message names, each with the value given or advised, or None."""
        return options_in(self.args[0] if self.args else "")


class TooManyRowsError(DataError):
    """The data has more different rows than a table can hold."""


class MCCWarning(UserWarning):
    """The call worked, but something about the data or the result needs attention."""


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse an option that is not one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise DataError(option(name, value) + f" is not known; use one of {listed}.")


def check_integer(
    name: str, value: object, least: int, most: int | None = None, *, owner: str = ""
) -> int:
    """Return an option as an int, refusing anything but a whole number in range."""
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    allowed = f"of at least {least:,}" if most is None else f"from {least:,} to {most:,}"
    raise DataError(
        option(name, value, owner=owner) + f" cannot be used; give a whole number {allowed}."
    )
