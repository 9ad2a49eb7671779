"""The codebook: all that was decided about a file's columns."""

import os
import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby, takewhile

import pandas as pd

from mcc_stats.table.coding import Coding
from mcc_stats.table.entries import CHECK, Entry, Value
from mcc_stats.table.options import ColumnFinder, Options
from mcc_stats.table.routing import Routing

VARIABLE_COLUMNS = ("role", "type", "label", "battery", "why")
# A convention: labels that share fewer letters than this share no question.
LEAST_STEM = 12


@dataclass(frozen=True, repr=False)
class Codebook:
    """What each column and value of a file was taken to mean, and why.

    `codebook` makes one. Edit `variables` and `levels`, or its workbook, and give it to any
    function as ``codebook=``. Its other attributes are private and may change.

    Attributes
    ----------
    variables : DataFrame
        By ``column``: its ``role``, ``type``, ``label``, ``battery`` and ``why``.
    levels : DataFrame
        By ``column`` and ``value``, as text: its ``label``, ``kind``, ``rank``, ``people`` and
        ``why``. The values of a column that is not used are not listed.
    batteries : DataFrame
        By ``battery``, in the order of the file: its ``label`` and its ``columns``, as a list.
    doubts : DataFrame
        A row for each guess to check: its ``column``, the ``value`` ("" if the guess is about the
        whole column) and ``why``. Both frames follow edits to the first two.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> data = {"tea": ["Yes", "No", "Don't know"], "size": ["S", "L", "M"]}
    >>> book = ms.codebook(data)
    >>> book.levels.loc["tea", "kind"].to_dict()
    {'No': 'answer', 'Yes': 'answer', "Don't know": 'off-scale'}
    >>> book.levels.loc[("size", "M"), "label"] = "L"
    >>> ms.tabulate(data, codebook=book).levels[1]
    ('L', 'S')
    """

    codings: tuple[Coding, ...]
    # The options that still apply to new data.
    options: Options
    # Who never saw a question of tick boxes.
    routing: Routing = field(default_factory=Routing)
    # Files of format 1 give a cluster even to a row in which nothing is recognised.
    guesses: bool = False
    profile: tuple[Coding, ...] = ()
    profile_routing: Routing = field(default_factory=Routing)
    entries: tuple[Entry, ...] = ()
    # The variables that describe the respondent; None if the user chose the columns.
    demographics: tuple[Hashable, ...] | None = None

    @cached_property
    def variables(self) -> pd.DataFrame:
        """A row for each column of the file."""
        names = [entry.column for entry in self.entries]
        index = pd.Index(names, dtype=object, name="column", tupleize_cols=False)
        rows = [[getattr(entry, name) for name in VARIABLE_COLUMNS] for entry in self.entries]
        return pd.DataFrame(rows, index, list(VARIABLE_COLUMNS), dtype=object)

    @cached_property
    def levels(self) -> pd.DataFrame:
        """A row for each value of the columns in use."""
        rows = [value for entry in self.entries for value in entry.values]
        owners = [entry.column for entry in self.entries for _ in entry.values]
        # Levels that are numbered as they come keep the index sorted, which pandas needs for speed.
        names = list(dict.fromkeys(owners))
        places = {name: place for place, name in enumerate(names)}
        codes, texts = pd.factorize(pd.Series([row.value for row in rows], dtype=object))
        index = pd.MultiIndex(
            [pd.Index(names, dtype=object, tupleize_cols=False), texts],
            [[places[name] for name in owners], codes],
            names=["column", "value"],
        )
        frame = pd.DataFrame(
            [row[1:] for row in rows], index, list(Value._fields[1:]), dtype=object
        )
        return frame.astype({"rank": float, "people": float})

    @property
    def batteries(self) -> pd.DataFrame:
        """A row for each run of like questions."""
        found: dict[str, dict[Hashable, str]] = {}
        texts = self.variables[["battery", "label"]].fillna("")
        for column, battery, label in texts[texts["battery"] != ""].itertuples(name=None):
            found.setdefault(battery, {})[column] = label
        rows = [(_battery_label(name, [*each.values()]), [*each]) for name, each in found.items()]
        return pd.DataFrame(rows, pd.Index([*found], name="battery"), ["label", "columns"])

    @property
    def doubts(self) -> pd.DataFrame:
        """A row for each guess whose reason begins with "Check"."""
        reasons = [((column, ""), why) for column, why in self.variables["why"].items()]
        rows = [
            (*key, why.removeprefix(CHECK))
            for key, why in (*reasons, *self.levels["why"].items())
            if str(why).startswith(CHECK)
        ]
        return pd.DataFrame(rows, columns=["column", "value", "why"], dtype=object)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write a workbook to edit, and to give back as ``codebook=`` or ``--codebook``.

        Parameters
        ----------
        path : path
            The file to write, ending in ``.xlsx``.
        """
        from mcc_stats.reporting.codebook_sheets import write_codebook

        write_codebook(self, path)

    def find_columns(
        self, available: Sequence[Hashable], aliases: Mapping[Hashable, Hashable]
    ) -> dict[Hashable, Hashable]:
        """Return the column of new data for each source column. Optional ones may be absent.

        Parameters
        ----------
        available : sequence
            The names of the new data's columns.
        aliases : mapping
            The column for each other name by which one is known.

        Returns
        -------
        dict
            The new data's column, by the name of the column that the codebook was made from.
        """
        finder, found = ColumnFinder(available, aliases), {}
        for column, coding in {each.column: each for each in self.codings}.items():
            named = [name for each in (column, *coding.aliases) for name in finder.called(each)]
            if named or not coding.optional:
                found[column] = named[0] if named else finder.refuse(column)
        return found or finder.refuse(self.codings[0].column)

    def _patterns(self, columns: Sequence[Hashable]) -> list[Hashable]:
        """Shorten a list of columns by a wildcard for each battery that one matches exactly."""
        finder = ColumnFinder([entry.column for entry in self.entries])
        batteries = {coding.column: coding.battery for coding in self.codings}
        found: list[Hashable] = []
        for _, group in groupby(columns, batteries.__getitem__):
            run = list(group)
            letters = zip(*map(str, run), strict=False)
            start = "".join(
                each[0] for each in takewhile(lambda same: len(set(same)) == 1, letters)
            )
            start = re.split(r"[*?[]", start)[0]
            # The shortest start that will do keeps a long question out of the command.
            starts = [start[:size] for size in range(20, len(start), 10)] + [start]
            patterns = (each + "*" for each in starts if each)
            pattern = next((each for each in patterns if finder.matching(each) == run), None)
            found += run if pattern is None or len(run) == 1 else [pattern]
        return found

    def __repr__(self) -> str:
        roles = Counter(self.variables["role"])
        return f"<Codebook: {', '.join(f'{n:,} {role}' for role, n in roles.items()) or 'empty'}>"

    def _repr_html_(self) -> str:
        return self.variables.to_html(max_rows=60)


def _battery_label(name: str, labels: Sequence[str]) -> str:
    """Return the question that a battery's labels share, or else the first and the last."""
    if not all(labels):
        return name
    words = zip(*(str(label).split() for label in labels), strict=False)
    shared = takewhile(lambda each: len(set(each)) == 1, words)
    stem = " ".join(each[0] for each in shared)
    # Items may begin alike, after the dash that parts them from the question.
    stem = (stem.rpartition(" - ")[0] or stem).rstrip(" -:,")
    return stem if len(stem) >= LEAST_STEM or stem in labels else f"{labels[0]} ... {labels[-1]}"
