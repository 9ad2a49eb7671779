"""Find who was never asked: those taken past a question, and those whom an answer sent away."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise, takewhile

import numpy as np

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats.table.answers import Answers, Closing
from mcc_stats.table.coding import MISSING, Coding
from mcc_stats.table.routing import BoxQuestion, Routing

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
# An answer closes the questionnaire if nearly all who give it answer under a share of what the
# others do.
CLOSING_ALL, CLOSING_SHARE, CLOSING_PEOPLE, CLOSING_VARIABLES = 0.9, 0.5, 5, 4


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
        question, start = BoxQuestion(boxes), places[boxes[0]]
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


def find_closing(answers: Answers, counts: Floats, apart: Iterable[Answers]) -> Closing:
    """Find the answers, such as "I never fly", after which people were asked little else.

    Nothing shows where those people stand on the rest, so a model would put them all in one class,
    and be sure of it. A joined answer is also found in its parts, which are variables in `apart`.
    """
    found: Closing = {}
    joined: dict[int, Bools] = {}
    for position, levels in _closing(answers.codes, counts).items():
        members = answers.members[position]
        found[members] = tuple(levels.tolist())
        if len(members) > 1:
            joined |= dict.fromkeys(members, np.isin(answers.codes[:, position], levels))
    for other in apart if joined else ():
        for members, column in zip(other.members, other.codes.T, strict=True):
            if members[0] in joined and members not in found:
                people = np.bincount(column + 1, counts)[1:]
                gone = np.bincount(column + 1, counts * joined[members[0]])[1:]
                if closes := np.flatnonzero((gone > 0) & (gone >= CLOSING_ALL * people)).tolist():
                    found[members] = tuple(closes)
    return found


def _closing(codes: Ints, counts: Floats) -> dict[int, Ints]:
    others = (codes >= 0).sum(axis=1) - 1
    if codes.shape[1] < CLOSING_VARIABLES or others.min() >= CLOSING_SHARE * others.max():
        return {}
    candidates = []
    for position, column in enumerate(codes.T):
        people, answers = (np.bincount(column + 1, mass)[1:] for mass in (counts, counts * others))
        usual = (answers.sum() - answers) / np.maximum(people.sum() - people, 1)
        few = others < CLOSING_SHARE * np.append(usual, 0)[column]
        stopped = np.bincount(column + 1, counts * few)[1:]
        closes = (stopped >= CLOSING_ALL * people) & (people >= CLOSING_PEOPLE)
        candidates += [(-round(people[at], 6), position, at) for at in np.flatnonzero(closes)]
    # One answer routes them. Whatever else sets the same people apart is evidence of a group.
    found: dict[int, Ints] = {}
    routed = np.zeros(len(codes), bool)
    for _, position, level in sorted(candidates):
        theirs = codes[:, position] == level
        if counts[theirs & routed].sum() < 0.5 * counts[theirs].sum():
            found[position] = np.sort([*found.get(position, ()), level])
            routed |= theirs
    return found
