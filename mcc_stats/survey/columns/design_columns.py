"""Tell the columns that describe how the sample was drawn. Thresholds are conventions.

``design_columns.toml`` holds the names that public surveys give them.
"""

import re
import tomllib
from collections import Counter
from collections.abc import Hashable, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.survey.columns import screening
from mcc_stats.survey.columns.tools import any_of
from mcc_stats.survey.items import Guess, Guesses, Item
from mcc_stats.table.options import Options
from mcc_stats.table.values import fold, quote_some

BODY_WEIGHTS = (25, 450)
# Numbered weights are those of a panel's waves up to this many, and then replicates.
MOST_WAVES = 10

_WEIGHT = re.compile(
    r"((survey|sampl(e|ing)|design|final|base|case|person|household|hh|pop(ulation)?|post\w*"
    r"|rak\w+|rim|norm\w*|panel|rep(l(icate)?)?|[pfa])_?)?(weights?|wg?ts?|wght|wgts?)"
    r"(_?(\d+|w\d+|final|var|norm\w*|trim\w*|rak\w+))?"
)
_WEIGHT_LIKE = re.compile(r"\w*(weight|wgt|wght|gewicht|poids|peso|pond)\w*|wt\w*|\w*wt_?\d*")
_HEIGHT = re.compile(r"[\W_]*(height|(hgt|hght|ht)(?![a-z]))")
# Names that are the design's beside any other column of it.
_PLAIN = {"strata": ["strat(um|a)(_?id)?", "varstr(at)?"], "psu": ["psu(_?id)?", "var(psu|unit)"]}
# For each part of a design: the codebook's role, and what its column looks like.
_PARTS = {
    "weights": ("weight", "survey weights"),
    "strata": ("stratum", "the strata of a survey's design"),
    "psu": ("psu", "the sampling units of a survey's design"),
    "others": ("", "part of a survey's design"),
}


def find(items: Sequence[Item], header: tuple[Hashable, ...], options: Options) -> Guesses:
    """Return the columns of the sample's design."""
    held = {item.name: item for item in items if item.column.present()}
    parts: dict[str, list[Hashable]] = {part: [] for part in (*_PARTS, "replicates")}
    for survey in _surveys():
        if weights := _weights_of(survey, held, header, options):
            for part, names in parts.items():
                names += weights if part == "weights" else _named(survey.get(part, ()), header)
        else:
            parts["replicates"] += _named(survey.get("replicates", ()), header)
    plain = [name for name, item in held.items() if _holds_weights(item, header)]
    stems = Counter(filter(None, map(_stem, header)))
    parts["replicates"] += [name for name in plain if stems[_stem(name)] > MOST_WAVES]
    parts["weights"] += [name for name in plain if name not in parts["replicates"]]
    units, strata = _named(_PLAIN["psu"], header), _named(_PLAIN["strata"], header)
    if options.design or parts["weights"] or (units and strata):
        parts["psu"] += units
        parts["strata"] += strata

    found = {}
    if replicates := [name for name in dict.fromkeys(parts.pop("replicates")) if name in held]:
        note = _notice_replicates(replicates, parts["weights"], options)
        found = dict.fromkeys(replicates, Guess(note.code, "replicate weights", note=note))
    for part, names in parts.items():
        for name in held.keys() & names:
            found[name] = _guess(name, part, names[0], options)
    if options.guessed_id and options.id in held:
        found[options.id] = Guess("identifier_column", role="id")
    return found


@cache
def _surveys() -> list[dict[str, Any]]:
    text = files(__package__).joinpath("design_columns.toml").read_text("utf-8")
    return list(tomllib.loads(text).values())


def _named(patterns: Sequence[str], header: tuple[Hashable, ...]) -> list[Hashable]:
    """Return the columns that match, in the order of the patterns."""
    found = [name for name in header if any_of(patterns).fullmatch(str(name))] if patterns else []
    return [name for each in patterns for name in found if any_of([each]).fullmatch(str(name))]


def _stem(name: Hashable) -> str:
    """Return a numbered name without its number, and nothing for any other."""
    return str(name).rstrip("0123456789") if str(name)[-1:].isdigit() else ""


def _weights_of(
    survey: dict[str, Any], held: dict[Hashable, Item], header: tuple[Hashable, ...], given: Options
) -> list[Hashable]:
    """Return the columns that have the names of a survey's weights, and could hold them."""

    def could_be(name: Hashable) -> bool:
        if name not in held:
            signs = survey.get("signs")
            return name == given.weights or not signs or bool(_named(signs, header))
        numbers = _numbers(held[name])
        return any(n % 1 or n >= survey.get("least_weight", 0) for n in numbers)

    return list(filter(could_be, _named(survey["weights"], header)))


def _numbers(item: Item) -> list[float]:
    """Return a column's numbers, by a file's codes; none unless nearly all its values are."""
    values = [item.codes.get(str(value), value) for value, _ in item.column.present()]
    numbers = screening.numbers_among(values)
    return numbers if len(numbers) >= max(len(values) - 1, len(values) / 2) else []


def _holds_weights(item: Item, header: tuple[Hashable, ...]) -> bool:
    """Say whether a column's name and numbers are those of survey weights."""
    name = re.sub(r"\W+", "_", fold(str(item.name))).strip("_")
    if item.column.categorical or not _WEIGHT_LIKE.fullmatch(name):
        return False
    numbers, people = _numbers(item), [count for _, count in item.column.present()]
    if len(numbers) < max(2, len(people)) or min(numbers) < 0:
        return False
    whole = all(number.is_integer() for number in numbers)
    mean = sum(number * count for number, count in zip(numbers, people, strict=True)) / sum(people)
    if not whole and abs(mean - 1) < 0.05:
        return True
    if not _WEIGHT.fullmatch(name) or (whole and max(numbers) <= screening.MANY_LEVELS):
        return False
    # A plain "weight" is the body's beside a height, or in the range of kilograms and pounds.
    bodily = any(_HEIGHT.match(fold(str(other))) for other in header)
    bodily |= BODY_WEIGHTS[0] <= min(numbers) and max(numbers) <= BODY_WEIGHTS[1]
    return not (bodily and name in ("weight", "wt", "wgt", "wght"))


def _guess(name: Hashable, part: str, best: Hashable, options: Options) -> Guess:
    """Word a column of the design. Only the `best` of those for an unused part is a warning."""
    role, looks_like = _PARTS[part]
    is_wanted = bool(role) and name == best and getattr(options, part) is None
    if part == "weights" and is_wanted:
        return Guess("weight_column", role=role)
    if not role:
        advice = "To use it anyway, name it, as in " + option("columns", ["*", name]) + "."
    elif is_wanted:
        advice = "If that is what it holds, give " + option(part, name) + "."
    else:
        chosen = best if getattr(options, part) is None else getattr(options, part)
        advice = f"To use it in place of {chosen!r}, give " + option(part, name) + "."
    is_grave = is_wanted and part == "psu"
    note = Diagnostic(
        "weight_column" if part == "weights" else "design_column",
        f"{name!r} looks like {looks_like}.",
        "It was left out."
        + " People count as sampled one by one, which overstates the evidence." * is_grave,
        advice,
        "warning" if is_grave else "note",
        (str(name),),
    )
    return Guess(note.code, looks_like, role, note)


def _notice_replicates(
    names: list[Hashable], weights: list[Hashable], options: Options
) -> Diagnostic:
    own = [name for name in weights if str(names[0]).startswith(str(name))] or weights
    main = option("weights", own[0]) if own else option("weights")
    return Diagnostic(
        "replicate_weights",
        f"{quote_some(names, 2)} look{'s' * (len(names) == 1)} like replicate weights.",
        "They were left out: sampling error is taken from the strata and sampling units instead.",
        "Give the full sample's weights alone, as in " + main + "."
        if options.weights is None
        else "Nothing needs doing.",
        variables=tuple(map(str, names)),
    )
