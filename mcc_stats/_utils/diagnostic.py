"""The one record in which every stage reports something that needs attention."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from mcc_stats._utils.display import Displayed
from mcc_stats._utils.phrases import Phrase, options_in


@dataclass(frozen=True)
class Diagnostic(Displayed):
    """Something about the data or the result that the reader should know.

    Attributes
    ----------
    code : str
        A fixed name for programs, such as ``"sparse_table"``.
    finding : str
        What was seen, and how much of it.
    meaning : str
        What that means for the result.
    advice : str
        What to try.
    severity : {"note", "warning"}
        A warning says that the result may mislead unless the reader acts.
    variables : tuple of str
        The variables concerned, if any.
    """

    code: str
    finding: str
    meaning: str
    advice: str
    severity: Literal["note", "warning"] = "note"
    variables: tuple[str, ...] = ()

    @property
    def options(self) -> dict[str, Any]:
        """The options that the advice names, each with the value that it advises, or None."""
        return options_in(self.advice)

    @property
    def message(self) -> str:
        """The finding, its meaning and the advice, as one text."""
        return Phrase(self.finding, " ", self.meaning, " ", self.advice)

    def __str__(self) -> str:
        return str(self.message)


def listed(items: Sequence[str], most: int = 4) -> str:
    """Name the first few items, and count the rest."""
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(items[:most]) + rest
