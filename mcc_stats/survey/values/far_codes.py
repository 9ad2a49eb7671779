"""Find the numbers that lie beyond a gap in a column's scale. Thresholds are conventions."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

# The forms that codes take: 7 to 9, 77, 888, 96, 998, 9977.
_CODE_FORM = re.compile(r"[7-9]|([5-9])\1+|9+[6-9]|9+(77|88)")
_NINES = re.compile(r"99+[7-9]")
# A gap shows that a scale has ended if this many people could be expected in it.
EXPECTED_IN_GAP = 5
# A number of no such form must be this many times the top of the scale.
FAR = 4
# With more odd numbers than this beyond its run, a column counts or measures something.
MOST_STRAYS = 3
# A longer run of numbers is a measurement.
LONGEST_SCALE = 12
# A measurement has ended if at most this share of the people, or one stray, lie past the code.
PAST_THE_END = 0.005


class Beyond(NamedTuple):
    """Numbers beyond a gap; those whose gap is no accident; and those that need not recur."""

    possible: set[float]
    evident: set[float]
    alone: set[float]


def has_code_form(number: float) -> bool:
    """Say whether a number is one that questionnaires use for no answer."""
    return number.is_integer() and _CODE_FORM.fullmatch(f"{abs(number):.0f}") is not None


def beyond_scale(people: Mapping[float, float], n_words: int) -> Beyond:
    """Judge each number of a column alone, given the people who gave it.

    The numbers from -9 to -1 may be steps, and are left to the rules for negative codes.
    """
    if n_words > 2 and all(map(has_code_form, people)):
        positive = {number for number in people if number > 0}
        return Beyond(positive, positive, set())
    run = _run(people)
    rest = [number for number in people if number not in run and not -9 <= number < 0]
    strays = [number for number in rest if not has_code_form(number)]
    if not 2 <= len(run) <= LONGEST_SCALE or len(strays) > MOST_STRAYS:
        found = _beyond_measurements(people)
        return Beyond(*(each | _below_zero(people) for each in found))
    top, found = run[-1], Beyond(set(), set(), set())
    thinning = sum(top < number < FAR * top for number in strays) > 1
    for number in rest:
        is_far = abs(number) > FAR * max(top, -run[0]) and number.is_integer()
        if (is_far and len(run) > 2) or (has_code_form(number) and (is_far or not thinning)):
            found.possible.add(number)
            wide = is_far and has_code_form(number) and abs(number) > 9
            if wide or math.sqrt(people[top] * people[number]) >= EXPECTED_IN_GAP:
                found.evident.add(number)
            if wide and _NINES.fullmatch(f"{abs(number):.0f}"):
                found.alone.add(number)
    return found


def _run(people: Mapping[float, float]) -> list[float]:
    """Return the whole numbers that follow one another, through the first from 0 up."""
    start = min((number for number in people if number >= 0), default=0.5)
    if not start.is_integer():
        return []
    run = [start]
    while run[0] - 1 in people:
        run.insert(0, run[0] - 1)
    while True:
        following = run[-1] + (1 if run[-1] + 1 in people else 2)
        # One step may go unused, but that is also how 9 follows a scale up to 7.
        is_code = following - run[-1] == 2 and 7 <= following <= 9 and 10 not in people
        # In 1, 3, 5, 7, 9 the gap is the scale's own step.
        is_spaced = len(run) > 2 and following - run[0] == 2 * len(run)
        if following not in people or (is_code and not is_spaced):
            return run
        run.append(following)


def _below_zero(people: Mapping[float, float]) -> set[float]:
    """Return the few negative codes under a measurement that cannot be negative."""
    negative = {number for number in people if number < 0}
    if len(negative) > MOST_STRAYS or len(people) - len(negative) <= LONGEST_SCALE:
        return set()
    # A tail that thins out through 0 to -1 is no code.
    is_tail = 0 < people.get(-1, 0) <= people.get(0, 0)
    are_codes = all(n.is_integer() and (n >= -9 or has_code_form(n)) for n in negative)
    return negative if are_codes and not is_tail else set()


def _beyond_measurements(people: Mapping[float, float]) -> Beyond:
    found = Beyond(set(), set(), set())
    codes = {number for number in people if abs(number) > 9 and has_code_form(number)}
    measured = sorted(people.keys() - codes)
    if not codes or len(measured) <= MOST_STRAYS:
        return found
    total = sum(people.values())
    # Prices end in 9 by habit.
    priced = sum(number % 10 == 9 for number in measured) > len(measured) / 2
    for code in () if priced else codes:
        sign = math.copysign(1, code)
        inside = [sign * number for number in measured if sign * number < abs(code)]
        past = sum(people[number] for number in measured if sign * number > abs(code))
        if not inside or past > max(1, PAST_THE_END * total):
            continue
        gap, span = abs(code) - max(inside), max(inside) - min(inside)
        nines = _NINES.fullmatch(f"{abs(code):.0f}")
        at_the_end = people[sign * max(inside)]
        is_spike = people[code] >= max(EXPECTED_IN_GAP, 0 if nines else 2 * at_the_end)
        if gap > span / 2 or (is_spike and gap > span / 20):
            found.possible.add(code)
            found.evident.add(code)
            if nines or (len(measured) > LONGEST_SCALE and (is_spike or gap > span)):
                found.alone.add(code)
    return found
