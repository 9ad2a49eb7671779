"""The codebook: all that was decided about a file's columns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

from mcc_stats.table.coding import Coding
from mcc_stats.table.options import ColumnFinder, Options
from mcc_stats.table.routing import Routing


@dataclass(frozen=True)
class Codebook:
    """The coding of each variable, and the options that still apply to new data.

    `routing` says who never saw a question of tick boxes. `guesses` is for files of format 1,
    which give a cluster even to a row in which nothing is recognised.
    """

    codings: tuple[Coding, ...]
    options: Options
    routing: Routing = field(default_factory=Routing)
    guesses: bool = False
    profile: tuple[Coding, ...] = ()
    profile_routing: Routing = field(default_factory=Routing)

    def find_columns(
        self, available: Sequence[Hashable], aliases: Mapping[Hashable, Hashable]
    ) -> list[Hashable]:
        """Return the columns of new data that stand for the source columns, in their order."""
        finder = ColumnFinder(available, aliases)
        found = []
        for column, others in {each.column: each.aliases for each in self.codings}.items():
            named = [name for each in (column, *others) for name in finder.called(each)]
            found.append(named[0] if named else finder.refuse(column))
        return found
