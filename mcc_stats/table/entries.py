"""The rows of a codebook, as a person reads and edits them."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

ROLES = ("cluster", "profile", "ignore", "id", "weight", "stratum", "psu", "count")
TYPES = ("nominal", "ordered", "number", "tick", "multiselect")
KINDS = ("answer", "off-scale", "missing")
# The option that each role stands for, where one column alone can have it.
ROLE_OPTIONS = {
    "id": "id",
    "weight": "weights",
    "stratum": "strata",
    "psu": "psu",
    "count": "counts",
}
# Opens the reason for a doubtful guess.
CHECK = "Check: "
# The value that stands for an empty cell of a tick box.
BLANK = "(blank)"


class Value(NamedTuple):
    """One value of a column, as text. An empty `kind` is left to be guessed."""

    value: str
    label: str
    kind: str
    rank: float | None = None
    people: float = 0.0
    why: str = ""


@dataclass(frozen=True)
class Entry:
    """One column. An empty `role` or `type` is left to be guessed.

    `aliases` are other names that the column may have. An entry that is not `expected` comes from
    a form, whose export may well lack it.
    """

    column: Hashable
    role: str
    type: str
    label: str = ""
    battery: str = ""
    why: str = ""
    values: tuple[Value, ...] = ()
    aliases: tuple[str, ...] = ()
    expected: bool = True
