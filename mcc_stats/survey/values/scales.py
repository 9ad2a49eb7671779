"""Find the order of a scale from its levels: numbers, numbered labels, ranges or English words.

Each reader gives every level a place. An order is found only if no two levels share one.
"""

import math
import re
from collections.abc import Sequence
from typing import Any

from mcc_stats.table.values import fold, plain_number

LEAST_STEPS = 3

_NON_ANSWER = re.compile(
    r"(i |i'd |i would )?(skip(ped)?( on web)?|refus(ed|al|e)( to \w+)?|ref|declined?( to \w+)?"
    r"|(prefer|rather|choose)( to)? not( to)?( \w+)?|(do not|don'?t) (wish|want) to (answer|say)"
    r"|no (answer|response|reply)|not (asked|answered|shown|displayed|stated|reported|provided)"
    r"|(did not|didn'?t) (answer|respond)|unanswered|missing|blank|web blank|legitimate skip"
    r"|not applicable|inapplicable|(does not|doesn'?t) apply( to me)?|n/a|nap"
    r"|(do not|don'?t) know|dk|can'?t (say|choose))"
)
_ASIDE = re.compile(
    r"other|na|unknown|not sure|unsure|no opinion|unfamiliar|never heard of.*|it depends"
    r"|(i )?(do not|don'?t) (remember|recall|understand).*|(have not|haven'?t) (heard|used|tried).*"
)
_LEADING = re.compile(r"[(\[]?(-?\d+)(?:[)\]]|\s*[.:=)-](?!\s*[$£€]?\d)|\s+(?=\()|$)")
_TRAILING = re.compile(r".*?(?:[(\[]|[:=]\s*|\s-\s)(-?\d+)[)\]]?")
_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"
_QUANTITY = re.compile(
    r"(?P<below>(less|fewer|younger) than|under|below|up to|<=?|≤)?"
    r"(?P<above>(more|greater|older) than|over|above|at least|>=?|≥)?"
    rf"\s*(about |between |from |aged? )?[$£€¥]?\s*(?P<low>{_NUMBER})(?P<k>k\b)?%?"
    rf"(?:\s*(?P<unit>[a-z]+ )??(-|to|and|or) ?(less than |under )?[$£€¥]?(?P<high>{_NUMBER})"
    r"(?P<high_k>k\b)?)?(?P<rest>\D*(\d+ [a-z]+)?)"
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
    "once": "1 times",
    "twice": "2 times",
    "a few|several": "2.5",
    "daily|every ?day": "1 times a day",
    "weekly|every week": "1 times a week",
    "monthly|every month": "1 times a month",
    "yearly|annually|every year": "1 times a year",
    "(almost|nearly) 1": "0.8",
    "(?<=than )an?": "1",
    "less (often|frequently)$": "0.001",
}


def _table(text: str) -> dict[str, float]:
    """Read ``value phrase, phrase; value phrase``."""
    entries = (entry.strip().split(" ", 1) for entry in text.split(";"))
    return {phrase: float(value) for value, phrases in entries for phrase in phrases.split(", ")}


# How much of a quality a phrase grants; the quality alone is 1. Only the order matters.
_DEGREES = _table(
    "-2 not at all, none, nothing; -1 not, no, don't; -0.8 hardly, hardly any, barely;"
    "-0.6 very little; -0.4 not very, not too, not so, not that, not really, not much, not enough;"
    "0.25 slightly, slight, mildly; 0.3 a little, a bit, a little bit, little, minor;"
    "0.4 possibly, partly, partially, lean; 0.5 somewhat, some, tend to, rather;"
    "0.6 moderately, moderate, a moderate amount, probably; 0.65 fairly, a fair amount;"
    "0.75 quite, pretty, quite a bit, quite a lot; 0.8 mostly; 0.9 almost, nearly;"
    "1.4 much, far, major; 1.5 very, a lot, highly; 1.6 strongly, strong, very much;"
    "1.7 a great deal; 1.8 extremely, very strongly; 2 completely, totally, entirely, fully,"
    " definitely, absolutely"
)
# Words that stand on one scale. Opposites made with un-, dis- and the like need no entry.
_LADDERS = [
    _table(ladder)
    for ladder in (
        "-2 never, none of the time; -1.7 hardly ever; -1 rarely; -0.9 seldom, infrequently;"
        "-0.6 a little of the time, once in a while; -0.4 occasionally;"
        "-0.1 sometimes, some of the time; 0.1 half the time, half of the time; 1 often;"
        "1.1 frequently, regularly; 1.7 usually, most of the time;"
        "2 always, all the time, all of the time",
        "-2 terrible, awful; -1.1 bad; -1 poor; -0.5 below average; -0.2 fair;"
        "0.05 average, ok, okay, acceptable, adequate, satisfactory; 0.5 above average; 1 good;"
        "1.7 great; 2 excellent; 2.2 outstanding",
        "-1 low; 0.05 medium, middle; 1 high",
        "-1 small; 0.05 medium; 1 large",
        "-1 mild; 1 severe",
        "-1 worse; 1 better",
        "-1 less, fewer, lower; 1 more, higher",
        "-1 too little, too few; 1 too much, too many",
        "-1 decrease, decreased; 1 increase, increased",
        "-1 oppose, opposed, against; 1 support, favor, favour",
        "-1 difficult, hard; 1 easy",
        "-1 negative, negatively; 1 positive, positively",
        "-1 false; 1 true",
        "-1 liberal; 1 conservative",
    )
]
_MIDDLE = re.compile(
    r"neither\b.*|neutral\b.*|undecided|uncertain|indifferent|mixed|maybe|might or might not"
    r"|((stay(ed)? )?(about )?the )?same|no (change|difference)|(about|just) right|moderate"
)
_FILLERS = frozenset(["a", "about", "am", "i", "is", "it", "of", "the", "to", "will", "would"])
_PHRASES = sorted({*_DEGREES, *(word for ladder in _LADDERS for word in ladder)}, key=len)
_TOKEN = re.compile(rf"\b(?:{'|'.join(reversed(_PHRASES))}|[\w']+)\b")


def find_order(levels: Sequence[Any]) -> list[int] | None:
    """Return the positions of `levels` from low to high, or None if they are no scale.

    Levels such as "Don't know" come last.

    >>> find_order(["Agree", "Disagree", "Don't know", "Strongly agree"])
    [1, 0, 3, 2]
    """
    aside = [at for at, level in enumerate(levels) if is_off_scale(level)]
    steps = sorted(set(range(len(levels))).difference(aside))
    if len(steps) < LEAST_STEPS:
        return None
    texts = [_plain(levels[at]) for at in steps]
    for read in (_numbered, _quantities, _worded):
        places = read(texts)
        if places is not None and len(set(places)) == len(steps):
            return [at for _, at in sorted(zip(places, steps, strict=True))] + aside
    return None


def is_non_answer(level: Any) -> bool:
    """Say whether a level records that no answer was given, as "Skipped" and "Refused" do."""
    return isinstance(level, str) and all(map(_NON_ANSWER.fullmatch, _alternatives(level)))


def is_off_scale(level: Any) -> bool:
    """Say whether a level has no place on a scale: a non-answer, "Not sure", "Other"."""
    return isinstance(level, str) and all(
        _NON_ANSWER.fullmatch(text) or _ASIDE.fullmatch(text) for text in _alternatives(level)
    )


def _plain(level: Any) -> str:
    text = re.sub("[\u2010-\u2015\u2212]", "-", fold(str(level)))
    return " ".join(text.replace("\u2019", "'").replace("_", " ").split())


def _alternatives(level: str) -> list[str]:
    """Split "99. Don't know/Refused (vol.)" into its two plain parts."""
    text = re.sub(r"^[(\[]?-?\d+\W+|(?<=.)\(.*\)", "", _plain(level))
    return [part.strip(" .()[]") for part in re.split(r"(?<!\bn)/| or |,", text)]


def _numbered(texts: list[str]) -> list[Any] | None:
    """Read ``3``, ``3 - Good`` and ``Good (3)``, and words at the ends of a run of numbers."""
    places = [plain_number(text) for text in texts]
    bare = len(texts) - places.count(None)
    for at, text in enumerate(texts):
        found = _LEADING.match(text) or _TRAILING.fullmatch(text)
        found = found or re.match(r"(\d\d?) (?!.*\d)", text)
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


def _quantities(texts: list[str]) -> list[Any] | None:
    """Read ranges (``18-29``, ``$50k or more``), spans of time and rates (``Twice a week``)."""
    places, units = [], set()
    for text in texts:
        for words, number in _SPELT.items():
            text = re.sub(rf"\b(?:{words})\b", number, text)
        if not (found := _QUANTITY.fullmatch(text)):
            return None
        low, high = (float((found[end] or "inf").replace(",", "")) for end in ("low", "high"))
        rest = f"{found['unit'] or ''} {found['rest']}"
        if found["k"] or (found["high_k"] and low < high):
            low *= 1000
        if rate := re.search(rf"(?:\ban?|per|every|each|/) ?([1-9]\d* )?({_PERIOD})", rest):
            amount = re.match(rf"\s*({_PERIOD})", rest)
            low *= (_DAYS[amount[1]] if amount else 1) / _DAYS[rate[2]] / int(rate[1] or 1)
        elif span := re.search(_PERIOD, rest):
            low *= _DAYS[span[0]]
        else:
            words = re.sub(r"\b(or|and) \w+", "", rest)
            units |= {word.removesuffix("s") for word in re.findall(r"[^\W\d]+", words)[:1]}
        below = found["below"] or re.search(r"(or|and) (less|fewer|under|below|younger)", rest)
        above = found["above"] or re.search(r"\+|(or|and) (more|over|above|older|up)", rest)
        places.append((round(low, 9), -1 if below and low else 2 if above else high < math.inf))
    return places if len(units) <= 1 else None


def _worded(texts: list[str]) -> list[Any] | None:
    """Read degrees of one quality, such as "Very unlikely", or the words of one ladder."""
    answers = {}
    for text in texts:
        if not _MIDDLE.fullmatch(text):
            core = re.sub(r"^(yes|no)\W+(?=not|very|some)|^(yes|no) ?[,-]|\(.*\)", "", text)
            answers[text] = _TOKEN.findall(re.sub(r"\bnot (.+) at all", r"not at all \1", core))
    used = {word for words in answers.values() for word in words}
    ladder = max(_LADDERS, key=lambda ladder: len(used.intersection(ladder)))
    places, subjects = {}, []
    for text, words in answers.items():
        place, subject = 1.0, set()
        for word in words:
            opposite = re.sub(r"^(un|dis|in|im|ir)", "", word)
            if word in ladder:
                place *= ladder[word]
                subject.add("")
            elif word in _DEGREES:
                place *= _DEGREES[word]
            elif opposite != word and opposite in used:
                place = -place
                subject.add(opposite)
            elif word != "yes" and word not in _FILLERS:
                subject.add(word)
        # A bare "No" lies below "Yes, rarely".
        places[text] = -3.0 if text == "no" else place
        subjects += [subject] if subject else []
    # All must speak of one thing; a ladder's word ("") may stand alone.
    for things in (subjects, [subject - {""} for subject in subjects if subject != {""}]):
        if things and not set.intersection(*things):
            return None
    # "Moderate" is the middle of two poles, but a degree where there is only one.
    poles = any("" in subject for subject in subjects)
    return [places.get(text, 0.0 if poles else _DEGREES.get(text, 0.0)) for text in texts]
