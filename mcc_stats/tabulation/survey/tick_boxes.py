"""Read a column of one value or a blank as yes or no, and find who never saw its question."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.table.codebook import MISSING, NO, YES, Coding
from mcc_stats.table.routing import Question, Routing
from mcc_stats.table.values import fold, plain_number, quote_some
from mcc_stats.tabulation.survey.items import Item
from mcc_stats.tabulation.survey.missing_codes import could_be_code

TICKS = {"1", "1.0", "x", "y", "yes", "true", "on", "checked", "selected", "ticked"}
DENIALS = {"0", "0.0", "n", "no", "false", "off", "unchecked", "not selected"}
_BOX_WORDS = ({"checked", "unchecked"}, {"selected", "not selected"})
# A name up to the last mark that parts a question from its choice.
_STEM = re.compile(r".*( - |: |[_/.\[(])", re.DOTALL)

# Conventions. People were taken past a question if they tick at no more than this share of the
# others' rate, with this much evidence (a log likelihood ratio). An answer must all but rule out a
# tick, or it is merely associated; a gap is also left by a few who did see the question.
ANSWER_RATE, ANSWER_EVIDENCE = 0.02, 11
GAP_RATE, GAP_EVIDENCE = 0.25, 4
LEAVER_RATE = 0.5
# Gates are sought among the opening questions and those just before, which keeps the work linear.
OPENING, JUST_BEFORE, MOST_GATES = 5, 25, 8


def as_tick_box(coding: Coding, item: Item) -> Coding:
    """Return the yes/no rule of a column that is a tick box; otherwise `coding`."""
    if len(coding.levels) > 2:
        return coding
    ticks, unticked = _filled_box(coding, item) or _blank_box(coding, item)
    if not unticked:
        return coding
    return replace(
        coding,
        levels=(NO, YES),
        spellings={NO: 0, YES: 1} | dict.fromkeys(ticks, 1),
        ordered=False,
        unticked=tuple(sorted(unticked)),
    )


def _filled_box(coding: Coding, item: Item) -> tuple[set[str], set[str]] | None:
    """Read a box that says "Unchecked", or REDCap's 0, even for those who never saw it."""
    words = [fold(str(level)) for level in coding.levels]
    if item.column.has_missing() or not (
        set(words) in _BOX_WORDS or (set(words) == {"0", "1"} and "___" in str(item.name))
    ):
        return None
    empty = words.index(next(word for word in words if word in DENIALS))
    unticked = {text for text, code in coding.spellings.items() if code == empty}
    return coding.spellings.keys() - unticked, unticked


def _blank_box(coding: Coding, item: Item) -> tuple[set[str], set[str]]:
    """Return the spellings of a column's one value, and of the gap that means "no", if any."""
    typed = item.typed
    # Where other answers were on offer, everybody who answered simply agreed.
    offered = len(item.codes.keys() - item.missing) > 1 or (
        typed.categorical and len({*item.column.values} - {None}) > 1
    )
    if len(coding.levels) != 1 or offered or _denies(str(coding.levels[0])):
        return set(), set()
    # What one person wrote is a comment, unless the column is named after it.
    text = fold(str(coding.levels[0]))
    if sum(people for _, people in item.column.present()) <= 1 and not (
        text in TICKS or text in fold(f"{item.name} {item.metadata.label}")
    ):
        return set(), set()
    # A "Refused" that was said to be missing is no empty box.
    blanks = {"", *filter(could_be_code, item.missing - item.declared)}
    seen = {
        "" if v is None else str(v) for v, n in zip(typed.values, typed.people, strict=True) if n
    }
    gaps = blanks & seen
    # Tools that tell the two apart write a number or a blank for "no", and NA for "not shown".
    if numbers := [number for text in gaps if (number := plain_number(text)) is not None]:
        nearest = {text for text in blanks if plain_number(text) == max(numbers)}
    else:
        nearest = gaps & {""} or gaps
    return set(coding.spellings), blanks if len(gaps) == 1 else nearest


def _denies(text: str) -> bool:
    return fold(text) in DENIALS or could_be_code(text)


def box_label(coding: Coding, label: str) -> str:
    """Add to a box's label the choice that it stands for, where only its cells named that."""
    choice = min(coding.spellings.keys() - {NO, YES}, default=YES)
    said = fold(f"{coding.name} {label}")
    if fold(choice) in TICKS or fold(choice) in said or not any(map(str.isalpha, choice)):
        return label
    return f"{label or coding.name}: {choice}"


def learn_routing(
    codings: Sequence[Coding], codes: Sequence[Ints], order: Sequence[int], people: Floats
) -> Routing:
    """Find who never saw each question of tick boxes, and mark their `codes` as missing.

    `order` lists the variables as the data has them, which is taken as the order of asking.
    """
    if not any(coding.unticked for coding in codings):
        return Routing()
    routing = Routing(
        tuple(at for at in order if codings[at].unticked or people[codes[at] == MISSING].any())
    )
    last = routing.last_answers(codings, codes)
    places = {at: place for place, at in enumerate(order)}
    final = max((places[at] for at in routing.sequence if not codings[at].unticked), default=-1)
    questions = []
    for boxes in _group(codings, order):
        question, start = Question(boxes), places[boxes[0]]
        ticked, present = question.ticked(codings, codes), people
        # Empty boxes at the very end cannot show that somebody had left.
        if start < final:
            stopped = routing.stopped_by(question, last)
            if _evidence(stopped, ticked, present, LEAVER_RATE)[1] > 0:
                question, present = replace(question, lost_leavers=True), present * ~stopped
        earlier = [*order[: min(OPENING, start)], *order[max(OPENING, start - JUST_BEFORE) : start]]
        question = replace(question, gates=_find_gates(codes, earlier, ticked, present))
        if question.gates or question.lost_leavers:
            routing.apply_to(question, codings, codes, last, MISSING)
            questions.append(question)
    return replace(routing, questions=tuple(questions)) if questions else Routing()


def _group(codings: Sequence[Coding], order: Sequence[int]) -> list[tuple[int, ...]]:
    """Gather neighbouring boxes into questions, parting them where their names part."""
    links = [-1]
    for first, second in pairwise(codings[at] for at in order):
        both = first.unticked and second.unticked
        links.append(_shared_stem(str(first.name), str(second.name)) if both else -1)
    links.append(-1)
    groups: list[list[int]] = []
    for place, at in enumerate(order):
        if not codings[at].unticked:
            continue
        link = links[place]
        if link >= 0:
            before, after = links[place - 1], links[place + 1]
            parted = link < min(before, after) or link == 0 < max(before, after)
        if link < 0 or parted:
            groups.append([])
        groups[-1].append(at)
    return list(map(tuple, groups))


def _shared_stem(first: str, second: str) -> int:
    """Return the length of the question that two boxes' names share."""
    # A header may name a question only above its first box.
    if second.startswith("Unnamed: "):
        return 1
    shared = takewhile(lambda pair: pair[0] == pair[1], zip(first, second, strict=False))
    stem = _STEM.match("".join(letter for letter, _ in shared))
    return stem.end() if stem else 0


def _find_gates(
    codes: Sequence[Ints], earlier: Sequence[int], ticked: Bools, people: Floats
) -> tuple[tuple[int, int], ...]:
    """Return the answers and gaps after which nobody ticks, strongest first."""
    gates: list[tuple[int, int]] = []
    while len(gates) < MOST_GATES and people[~ticked].any():
        best, strongest = None, 0.0
        for at in earlier:
            groups = codes[at] - MISSING
            rates = np.full(groups.max() + 1, ANSWER_RATE)
            rates[0] = GAP_RATE
            evidence = _evidence(groups, ticked, people, rates)
            evidence[evidence < np.where(rates == GAP_RATE, GAP_EVIDENCE, ANSWER_EVIDENCE)] = 0
            # Of equal gates the nearest is the likeliest.
            if evidence.max() > 0 and evidence.max() >= strongest:
                best, strongest = (at, int(evidence.argmax()) + MISSING), evidence.max()
        if best is None:
            break
        gates.append(best)
        people = people * (codes[best[0]] != best[1])
    return tuple(gates)


def _evidence(groups: Ints | Bools, ticked: Bools, people: Floats, rate: float | Floats) -> Floats:
    """Return the evidence that each group ticks less than the rest; 0 unless by `rate` or more."""
    size = 2 if groups.dtype == bool else int(groups.max()) + 1
    inside = np.bincount(2 * groups + ticked, people, 2 * size).reshape(size, 2).astype(float)
    everyone = inside.sum(axis=0)
    outside = np.maximum(everyone - inside, 0)
    rare = inside[:, 1] * outside.sum(axis=1) <= rate * outside[:, 1] * inside.sum(axis=1)
    rare &= (inside[:, 0] > 0) & (outside[:, 1] > 0)
    return np.where(rare, _fit(inside) + _fit(outside) - _fit(everyone), 0.0)


def _fit(counts: Floats) -> Floats:
    """Return the log likelihood of counts, along the last axis, under their own shares."""
    shares = counts / np.maximum(counts.sum(axis=-1, keepdims=True), 1e-300)
    return (counts * np.log(np.maximum(shares, 1e-300))).sum(axis=-1)


def notice_boxes(codings: Sequence[Coding], routing: Routing) -> list[Diagnostic]:
    """Say which columns were read as tick boxes."""
    names = [coding.name for coding in codings if coding.unticked]
    if not names:
        return []
    note = Diagnostic(
        "tick_boxes",
        f"{quote_some(names)} was read as a tick box."
        if len(names) == 1
        else f"{len(names):,} columns, from {quote_some(names[:1])} on, were read as tick boxes.",
        "An empty box counts as 'no'"
        + (", or as no answer for those who never saw the question." if routing.questions else "."),
        "Give " + option("missing", "level") + " to read blanks and codes as they are typed.",
        variables=tuple(map(str, names)),
    )
    return [note]
