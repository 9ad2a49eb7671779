"""The table of formats 1 and 2 as that of format 3."""

import numpy as np

from mcc_stats._utils.arrays import Floats, Ints
from mcc_stats.saving.values import State, checked_array, encode_value
from mcc_stats.table.answers import Join

_FORETOLD = 0.8
_CLOSING_ALL, _CLOSING_SHARE, _CLOSING_PEOPLE, _CLOSING_VARIABLES = 0.9, 0.5, 5, 4


def upgraded_table(table: State) -> State:
    """Return the table's ``description`` and ``arrays`` in the keys of format 3."""
    old = table["description"]
    # First what format 1 lacks, then what both do.
    new: State = {
        "ignores_missing": False,
        "variable_labels": encode_value({}),
        "n_blank": 0,
        "left_out": encode_value({}),
        "joins": [],
        "routing": {"sequence": [], "questions": []},
        "guesses": True,
        "respondents": None,
    } | old
    options = {"weights": None, "strata": None, "psu": None, "as_typed": True} | old["options"]
    plain = {
        "brackets": False,
        "missing": options["na_values"],
        "unticked": [],
        "value_labels": {},
        "aliases": [],
    }
    added = {
        "label": "",
        "battery": "",
        "off_scale": [],
        "optional": False,
        "wholes": [],
        "numerals": {},
    }
    new["options"] = options | {"id": None, "row_filters": []}
    new["codings"] = [plain | each | added for each in old["codings"]]
    new["joins"] = [each | {"foretold": _FORETOLD} for each in new["joins"]]
    new |= {"asked_joins": None, "profile_codings": [], "entries": [], "measurements": []}
    new["closing"] = _closing(new, table["arrays"]) if new["ignores_missing"] else []
    return table | {"description": new}


def _closing(table: State, arrays: State) -> list[list[list[int]]]:
    """Return the closing answers that format 2 found as it was opened."""
    counts, shape = np.asarray(arrays["counts"], float), np.array([*map(len, table["levels"])])
    codes = checked_array(arrays["codes"], "codes", len(counts), len(shape), below=shape)
    codes = np.where(codes == table["missing_codes"], -1, codes.astype(np.int32))
    columns: dict[tuple[int, ...], Ints] = {(at,): each for at, each in enumerate(codes.T)}
    for saved in table["joins"]:
        join = Join(**saved)
        joined = join.code(codes[:, join.members])
        joined[(codes[:, join.members] < 0).all(axis=1)] = -1
        columns = {key: each for key, each in columns.items() if key[0] not in join.members}
        columns[tuple(sorted(join.members))] = joined
    members = sorted(columns)
    found = _closing_levels(np.column_stack([columns[key] for key in members]), counts)
    return [[[*members[position]], levels] for position, levels in found.items()]


def _closing_levels(codes: Ints, counts: Floats) -> dict[int, list[int]]:
    others = (codes >= 0).sum(axis=1) - 1
    if codes.shape[1] < _CLOSING_VARIABLES or others.min() >= _CLOSING_SHARE * others.max():
        return {}
    candidates = []
    for position, column in enumerate(codes.T):
        people, answers = (np.bincount(column + 1, mass)[1:] for mass in (counts, counts * others))
        usual = (answers.sum() - answers) / np.maximum(people.sum() - people, 1)
        few = others < _CLOSING_SHARE * np.append(usual, 0)[column]
        stopped = np.bincount(column + 1, counts * few)[1:]
        closes = (stopped >= _CLOSING_ALL * people) & (people >= _CLOSING_PEOPLE)
        candidates += [(-round(people[at], 6), position, at) for at in np.flatnonzero(closes)]
    found: dict[int, list[int]] = {}
    routed = np.zeros(len(codes), bool)
    for _, position, level in sorted(candidates):
        theirs = codes[:, position] == level
        if counts[theirs & routed].sum() < 0.5 * counts[theirs].sum():
            found[position] = sorted([*found.get(position, ()), int(level)])
            routed |= theirs
    return found
