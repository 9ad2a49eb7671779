"""Find the order of a scale from its levels: numbers, numbered labels, ranges or words.

Each reader gives every level a place. An order is found only if no two levels share one.
"""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

from mcc_stats.survey.values.vocabulary import (
    Language,
    core,
    languages,
    pattern,
    plain,
    says,
    words,
)
from mcc_stats.table.coding import LEAST_STEPS
from mcc_stats.table.values import plain_number

# A convention: a scale in words has this many steps at most.
MOST_WORDED = 15

_LEADING = re.compile(r"[(\[]?(-?\d+)(?:[)\]]|\s*[.:=)-](?!\s*[$£€]?\d)|\s+(?=\()|$)")
_TRAILING = re.compile(r".*?(?:[(\[]|(?<!\d)[:=]\s*|\s-\s)(-?\d+)[)\]]?")
_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"
_GROUPED = re.compile(r"\d+(?:[., ']\d{3})*")
_MULTIPLES = {"k": 1e3, "thousand": 1e3, "million": 1e6, "mn": 1e6, "billion": 1e9, "bn": 1e9}
_TIMES = "|".join(_MULTIPLES)
_CLOCK = re.compile(
    r"(\d\d?)(?::([0-5]\d)|(?= ?[ap]\.?m))(?: ?([ap])\.?m\.?)?(?: ?(?:-|to) ?\d.*)?"
)
_QUANTITY = re.compile(
    r"(?P<below>(less|fewer|younger) than|under|below|up to|<=?|≤)?"
    r"(?P<above>(more|greater|older) than|over|above|at least|>=?|≥)?"
    rf"\s*(about |between |from |aged? )?[$£€¥]?\s*(?P<low>{_NUMBER})( ?(?P<times>{_TIMES})\b)?%?"
    rf"(?:\s*(?P<unit>[a-z]+ )??(-|to|and|or) ?(less than |under )?[$£€¥]?(?P<high>{_NUMBER})"
    rf"( ?(?P<high_times>{_TIMES})\b)?)?(?P<rest>\D*([\d.]+ [a-z ]+)?)"
)
_DAYS = {"minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7, "month": 30.4, "year": 365}
_PERIOD = "|".join(_DAYS)
_SPELT = {
    "zero|none|never|no$": "0",
    "one": "1",
    "two|a couple( of)?": "2",
    "three": "3",
    "four": "4",
    "five": "5",
    "six": "6",
    "ten": "10",
    "twelve": "12",
    "once": "1 times",
    "twice": "2 times",
    "a few|several": "2.5",
    "(?<=every )other": "2",
    "quarterly|every quarter": "1 times every 3 months",
    "fortnightly": "1 times every 2 weeks",
    r"^(about )?every(?= \d)": "1 times every",
    "daily|every ?day": "1 times a day",
    "weekly|every week": "1 times a week",
    "monthly|every month": "1 times a month",
    "yearly|annually|every year": "1 times a year",
    "(almost|nearly) 1": "0.8",
    "(?<=less )often than|(?<=more )often than": "than",
    "(?<=than )an?": "1",
    "less (often|frequently)$": "0.001 times a year",
    "mins?": "minutes",
    "hrs?": "hours",
    "yrs?": "years",
}


def find_order(levels: Sequence[Any], off_scale: Collection[str] = ()) -> list[int] | None:
    """Return the positions of `levels` from low to high, or None if they are no scale.

    Levels such as "Don't know", and the texts in `off_scale`, come last.

    >>> find_order(["Agree", "Disagree", "Don't know", "Strongly agree"])
    [1, 0, 3, 2]
    """
    aside = off_scale_among(levels, off_scale)
    steps = sorted(set(range(len(levels))).difference(aside))
    if len(steps) < LEAST_STEPS:
        return None
    texts = [plain(str(levels[at])) for at in steps]
    for read in (_clock_times, _numbered, _quantities, _ranges, _bounded, _worded):
        places = read(texts)
        if places is not None and len(set(places)) == len(steps):
            return [at for _, at in sorted(zip(places, steps, strict=True))] + aside
    return None


def off_scale_among(levels: Sequence[Any], marked: Collection[str] = ()) -> list[int]:
    """Return the positions of the `levels` that are `marked`, or have no place among the others.

    "Not familiar" has none beside "Good" and "Poor", but is a step below "Very familiar".
    """
    odd = [at for at, level in enumerate(levels) if is_off_scale(level) or str(level) in marked]
    if not odd or len(levels) > MOST_WORDED:
        return odd
    steps = [plain(str(level)) for at, level in enumerate(levels) if at not in odd]
    said = Counter(word for step in steps for word in set(step.split()))
    shared = tuple(word for word in said if said[word] > 1 and not has_known_words(word))

    def is_step(level: Any) -> bool:
        text = plain(str(level))
        if str(level) in marked or not any(word.endswith(shared) for word in text.split()):
            return False
        places = _worded([*steps, text])
        # Above "Know nothing", "Don't know" is still no answer.
        return places is not None and (places[-1] == min(places) or not is_non_answer(level))

    return [at for at in odd if not is_step(levels[at])]


def is_non_answer(level: Any) -> bool:
    """Say whether a level gives no answer to any question, as "Refused" and "Don't know" do."""
    return isinstance(level, str) and _standing(level) == "no_answer"


def is_off_scale(level: Any) -> bool:
    """Say whether a level has no place on a scale: a non-answer, "Never tried", "Other", "?"."""
    return isinstance(level, str) and _standing(level) != ""


def is_catch_all(level: Any) -> bool:
    """Say whether a level stands for all the choices that were not listed."""
    return isinstance(level, str) and _standing(level) == "other"


def yes_or_no(level: Any) -> bool | None:
    """Read "Yes", "Nein" or "No, never"."""
    if plain_number(str(level)) is not None:
        return None
    first = _alternatives(str(level))[0]
    return True if first in words("yes") else False if first in words("no") else None


@lru_cache(maxsize=4096)
def _standing(level: str) -> str:
    """Return the list of words that has a level, or "" for an answer."""
    if plain_number(level) is not None:
        return ""
    if re.fullmatch(r"[-?./\s]+", plain(level)):
        return "aside"
    keys = ("no_answer", "aside", "other")
    whole, *parts = (
        next((key for key in keys if says(key, text)), "")
        for text in (_unnumbered(level), *_alternatives(level))
    )
    if whole or all(parts):
        return min(filter(None, [whole, *parts * all(parts)]), key=keys.index)
    # "N/A, I have no car" goes on to give a reason, but "Not sure/Neutral" is a step.
    is_step = any(says("middle", text) for text in _alternatives(level))
    return "aside" if parts[0] == "no_answer" and not is_step else ""


def _unnumbered(level: str) -> str:
    return core(re.sub(r"^[(\[]?-?\d+\W+", "", plain(level)))


def _alternatives(level: str) -> list[str]:
    """Split "99. Don't know/Refused (vol.)" into its two plain parts."""
    parts = re.split(r"(?<!\b\w)/|/(?!\w\b)| or | - |[,;:]", _unnumbered(level))
    return [part.strip(" .") for part in parts]


def number_in(level: Any) -> float | None:
    """Return the number of ``9``, ``9 - Other`` or ``Other (9)``."""
    places = _numbered([plain(str(level))])
    return None if places is None else places[0]


def has_known_words(level: Any) -> bool:
    """Say whether a level holds a word of some scale."""
    text = plain(str(level))
    return any(each.known.intersection(each.tokens(text)) for each in languages())


def looks_graded(steps: Sequence[Any]) -> bool:
    """Say whether most answers hold a number or a word of some scale, in or out of order."""
    graded = sum(bool(re.search(r"\d", str(step))) or has_known_words(step) for step in steps)
    return LEAST_STEPS <= len(steps) <= MOST_WORDED and 3 * graded > 2 * len(steps)


def _numbered(texts: list[str]) -> list[Any] | None:
    """Read ``3``, ``3 - Good`` and ``Good (3)``, and words at the ends of a run of numbers."""
    places = [plain_number(text) for text in texts]
    bare = len(texts) - places.count(None)
    # Numbered labels follow one another, as the amounts in "6 Monate" and "1 Jahr" do not.
    first = sorted(int(found[0]) for text in texts if (found := re.match(r"\d\d?\b", text)))
    is_run = all(high - low <= 2 for low, high in pairwise(first))
    for at, text in enumerate(texts):
        found = _LEADING.match(text) or _TRAILING.fullmatch(text)
        found = found or (re.match(r"(\d\d?) (?!.*\d)", text) if is_run else None)
        if places[at] is None and found:
            # "2 days" and "1 week" are quantities, not numbered labels.
            places[at] = None if re.match(rf"\S+ (times|{_PERIOD})", text) else float(found[1])
    ends = [at for at, place in enumerate(places) if place is None]
    if len(ends) == 2 and bare >= 2 and (worded := _worded([texts[at] for at in ends])):
        if worded[0] == worded[1]:
            return None
        low, high = ends if worded[0] < worded[1] else ends[::-1]
        places[low], places[high] = -math.inf, math.inf
    return None if None in places else places


def _clock_times(texts: list[str]) -> list[Any] | None:
    """Read ``8:15``, ``1 pm`` and ``9:00-10:00`` as an hour and a minute."""
    found = [each.groups() for text in texts if (each := _CLOCK.fullmatch(text))]
    if len(found) < len(texts) or len({half is None for *_, half in found}) > 1:
        return None
    times = [
        (int(hour) % 12 + 12 * (half == "p") if half else int(hour), int(minute or 0))
        for hour, minute, half in found
    ]
    # Beside 12:30, a bare 1:30 may be the afternoon.
    return None if not found[0][2] and max(times)[0] == 12 and min(times)[0] <= 6 else times


def _quantities(texts: list[str]) -> list[Any] | None:
    """Read ranges (``18-29``, ``$50k or more``), spans of time and rates (``Twice a week``)."""
    read, spans = [], []
    for text in texts:
        # Only beside money is "m" a million, and no metre or minute.
        if re.search("[$£€¥]", text):
            text = re.sub(r"(?<=\d) ?(m|b)\b", r"\1n", text)
        for spelt, number in _SPELT.items():
            text = re.sub(rf"\b(?:{spelt})\b", number, text)
        # A point before three digits groups thousands.
        if not (found := _QUANTITY.fullmatch(re.sub(r"(?<=\d)\.(?=\d{3}\b)", "", text))):
            return None
        low, high = (float((found[end] or "inf").replace(",", "")) for end in ("low", "high"))
        rest = f"{found['unit'] or ''} {found['rest']}"
        low *= _MULTIPLES.get(found["times"] or (found["high_times"] if low < high else ""), 1)
        high *= _MULTIPLES.get(found["high_times"], 1)
        spans.append((low, high if high < math.inf else low))
        below = found["below"] or re.search(r"(or|and) (less|fewer|under|below|younger)", rest)
        above = found["above"] or re.search(r"\+|(or|and) (more|over|above|older|up)", rest)
        read.append((low, -1 if below and low else 2 if above else high < math.inf, *_unit(rest)))
    units = {(unit, size) for low, _, unit, size in read if unit and low}
    if len({unit for unit, _ in units}) > 1:
        return None
    if not units or all(unit for low, _, unit, _ in read if low):
        return [(round(low * size, 9), side) for low, side, _, size in read]
    # Bare numbers take the others' one unit if they adjoin them, as "30" and "1 hour" do not.
    steps = sorted(
        (low, side, bool(unit), top)
        for (low, side, unit, _), (_, top) in zip(read, spans, strict=True)
        if low
    )
    for (*_, had_unit, top), (low, side, has_unit, _) in pairwise(steps):
        if had_unit != has_unit and side != 2 and low > top + 1:
            return None
    places = [(low, side) for low, side, _, _ in read]
    sides = [side for _, side, *_ in steps]
    return places if len(units) == 1 and -1 not in sides[1:] and 2 not in sides[:-1] else None


def _unit(text: str) -> tuple[str, float]:
    """Return what the words after a number measure, if anything, and the size of their unit."""
    if rate := re.search(rf"(?:\ban?|per|every|each|/) ?([1-9][\d.]* )?({_PERIOD})", text):
        amount = re.match(rf"\s*({_PERIOD})", text)
        return "a rate", (_DAYS[amount[1]] if amount else 1) / _DAYS[rate[2]] / float(rate[1] or 1)
    if span := re.search(_PERIOD, text):
        return "a span", _DAYS[span[0]]
    word = re.search(r"[^\W\d]+", re.sub(r"\b(or|and) \w+", "", text))
    return word[0].removesuffix("s") if word else "", 1


def _ranges(texts: list[str]) -> list[Any] | None:
    """Read ranges in any language: those that follow one another, and an open one at each end."""
    bounds = [[float(re.sub(r"\D", "", each)) for each in _GROUPED.findall(text)] for text in texts]
    closed = sorted(each for each in bounds if len(each) == 2)
    forms = {re.sub(r"[\d.,' ]", "", text) for text, n in zip(texts, bounds, strict=True) if n[1:]}
    edges = [edge for each in closed for edge in each]
    if len(closed) < 2 or len(forms) > 1 or edges != sorted(edges):
        return None
    # An open range that does not adjoin the others may be in another unit.
    ends = [[end] for end in (0, edges[0] - 1, edges[0], edges[-1], edges[-1] + 1)]
    places = [
        each[0] if len(each) == 2 else -math.inf if each[0] <= edges[0] else math.inf
        for each in bounds
        if len(each) == 2 or each in ends
    ]
    return places if len(places) == len(texts) else None


def _bounded(texts: list[str]) -> list[Any] | None:
    """Read amounts of one unit in any language, with "under" or "or more" among them."""
    places, units = [], set()
    for text in texts:
        numbers = [float(re.sub(r"\D", "", each)) for each in _GROUPED.findall(text)]
        if not numbers and says("nothing", core(text)):
            places.append((-math.inf, 0, -math.inf))
            continue
        if not 1 <= len(numbers) <= 2 or re.search(r"\d[.,]\d\d?(?!\d)|(?<![\w ])-\d", text):
            return None
        rest, below = pattern("below").subn(" ", _GROUPED.sub(" ", text))
        rest, above = pattern("above").subn(" ", rest)
        units.add(frozenset(re.findall(r"[^\s~-]+", pattern("between").sub(" ", rest))))
        places.append((numbers[0], 0 if numbers[1:] else bool(above) - bool(below), numbers[-1]))
    amounts = sorted(place for place in places if place[0] > -math.inf)
    edges = [edge for low, _, high in amounts for edge in (low, high)]
    sides = [side for _, side, _ in amounts]
    is_open_at_ends = any(sides) and -1 not in sides[1:] and 1 not in sides[:-1]
    return places if len(units) == 1 and is_open_at_ends and edges == sorted(edges) else None


def _worded(texts: list[str]) -> list[Any] | None:
    """Read the answers in the language that knows most of their words and can order them."""
    if len(texts) > MOST_WORDED:
        return None
    texts = [core(text) for text in texts]
    steps = [text for text in texts if not says("middle", text)]
    # A ladder that lists every answer whole needs no grammar.
    for ladder in (ladder for language in languages() for ladder in language.ladders):
        if all(text in ladder for text in steps) and min(ladder.values(), default=0) < 0:
            places = [ladder.get(text, 0.0) for text in texts]
            if len(set(places)) == len(places):
                return places

    def unknown(language: Language) -> int:
        tokens = [token for text in steps for token in language.tokens(text)]
        return -sum(len(token) for token in tokens if token in language.known)

    for language in sorted(languages(), key=unknown):
        graded = _graded(texts, steps, language)
        if graded is not None and len(set(graded)) == len(graded):
            return graded
    return None


def _graded(texts: list[str], steps: list[str], language: Language) -> list[Any] | None:
    """Read degrees of one quality, such as "Very unlikely", or the words of one ladder."""
    yes, no, degrees = language.listed("yes"), language.listed("no"), language.degrees
    answers = {}
    for text in steps:
        first, *rest = re.split(r" ?[,-] ?| (?=not|very|some)", text, maxsplit=1)
        said = rest[0] if rest and first in yes | no else text
        answers[text] = language.tokens(re.sub(r"\bnot (.+) at all", r"not at all \1", said))
    used = {word for tokens in answers.values() for word in tokens}
    # The words of a ladder of amounts are degrees too, and must not outvote what they qualify.
    qualities = used - degrees.keys()
    ladder = max(language.ladders, key=lambda ladder: len(qualities.intersection(ladder)))
    places, subjects, ungraded = {}, [], []
    for text, tokens in answers.items():
        place, subject, poles = 1.0, set(), 0
        for word in tokens:
            opposites = {word.removeprefix(each) for each in language.listed("opposites")} - {word}
            if word in ladder:
                place, poles = place * ladder[word], poles + 1
                subject.add("")
            elif word in degrees:
                place *= degrees[word]
            elif opposites & used:
                place, poles = -place, poles + 1
                subject.add(min(opposites & used))
            elif word not in yes and word not in language.listed("fillers"):
                subject.add(word)
        # "Low, very unfair" runs along two lines at once.
        if poles > 1 and "," in text:
            return None
        if not poles and degrees.keys().isdisjoint(tokens) and text not in no:
            ungraded.append(subject)
        # A bare "No" lies below "Yes, rarely".
        places[text] = -3.0 if text in no else place
        subjects += [subject] if subject and text not in no else []
    # All must speak of one thing; a ladder's word ("") may stand alone.
    for things in (subjects, [subject - {""} for subject in subjects if subject != {""}]):
        if things and not set.intersection(*things):
            return None
    # An answer with no degree is the quality itself: "Yes" is not that of "Not eligible".
    named = [subject - {""} for subject in subjects if subject != {""}]
    if named and any(subject != set.intersection(*named) for subject in ungraded):
        return None
    # "Moderate" is the middle of two poles, but a degree where there is only one.
    has_poles = any("" in subject for subject in subjects)
    return [places.get(text, 0.0 if has_poles else degrees.get(text, 0.0)) for text in texts]
