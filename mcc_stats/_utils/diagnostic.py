"""The one record in which every stage reports something that needs attention."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from mcc_stats._utils.display import Displayed
from mcc_stats._utils.phrases import Phrase, options_in

# More notes of one kind than this are told as one, which names this many of their columns.
MOST_ALIKE, MOST_NAMED = 2, 8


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


def grouped(diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """Tell a note that recurs for many columns once, in the place of its first."""
    alike: dict[tuple[str, str], list[Diagnostic]] = {}
    for item in diagnostics:
        alike.setdefault((item.code, item.severity), []).append(item)
    found = []
    for first, *others in alike.values():
        names = tuple(name for item in others for name in item.variables)
        if len(others) < MOST_ALIKE or not all(item.variables for item in others):
            found += [first, *others]
            continue
        more = (
            f" The like holds for {len(others):,} more: {listed([*map(repr, names)], MOST_NAMED)}."
        )
        found.append(
            replace(first, finding=first.finding + more, variables=first.variables + names)
        )
    return found
