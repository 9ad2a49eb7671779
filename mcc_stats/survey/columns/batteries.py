"""Find the runs of like questions, and the columns that describe the respondent.

Analysts cluster on a battery or two, and profile by the rest. Thresholds are conventions.
"""

import re
from collections.abc import Hashable, Mapping, Sequence
from itertools import groupby

from mcc_stats._utils.diagnostic import Diagnostic, listed
from mcc_stats._utils.phrases import option
from mcc_stats.survey.items import SEE_CODEBOOK
from mcc_stats.survey.values.vocabulary import name_words, says, words
from mcc_stats.table.book import Codebook
from mcc_stats.table.coding import Coding
from mcc_stats.table.values import quote_some, unused_label

LEAST_COLUMNS = 3
# Columns share a scale if each has this share of its steps, or of its codes.
MOST_STEPS, MOST_CODES = 0.75, 0.83
# A longer name is a question, in which "country" or "age" may mean anything.
MOST_WORDS = 6
# The batteries that drive the clusters: the fewest that hold this share of what all of them say.
DRIVING_SHARE = 0.7

# A name up to the last mark that parts a question from its item.
_STEM = re.compile(
    r"(.*\S)(?: - |: | ?[\[(]).+|(.*[^\W_])[_/.]+[^_/.\s]+|(.*\d)[a-z]\d*", re.DOTALL
)
_UNSPACED = re.compile("[\u3040-\u9fff]{2,8}$")
_NUMBERED = re.compile(r"(\D+?)\W?\d+")


def find_batteries(codings: Sequence[Coding]) -> dict[Hashable, str]:
    """Return the battery of each column that has one. `codings` are in the order of the file."""
    columns = list({coding.column: coding for coding in codings}.values())
    runs: list[tuple[str, list[Coding]]] = []
    loose: list[Coding] = []
    for stem, group in groupby(columns, _stem):
        run = list(group)
        if stem and (len(run) >= LEAST_COLUMNS or run[0].separator):
            runs += [*_by_scale(loose), (stem, run)]
            loose = []
        else:
            loose += run
    found: dict[Hashable, str] = {}
    for name, run in [*runs, *_by_scale(loose)]:
        found |= dict.fromkeys((each.column for each in run), unused_label(name, found.values()))
    return found


def _stem(coding: Coding) -> str:
    if coding.separator:
        return str(coding.column)
    found = _STEM.fullmatch(str(coding.column))
    return next(filter(None, found.groups())).strip() if found else ""


def _by_scale(columns: Sequence[Coding]) -> list[tuple[str, list[Coding]]]:
    """Gather neighbours that offer the same answers, and part ``A1`` to ``A5`` from ``C1``."""
    runs: list[list[Coding]] = []
    scale: set[str] = set()
    for coding in columns:
        steps = coding.levels[: len(coding.levels) - len(coding.off_scale)]
        texts = () if coding.bin_labels else map(str, steps)
        own = {text.casefold().removesuffix(".0") for text in texts}
        # A rare step may be absent from a column. Short lists of codes match by chance, though.
        fewer, more = (own, scale) if len(own) < len(scale) else (scale, own)
        least = MOST_CODES if all(map(str.isdigit, more)) else MOST_STEPS
        if len(fewer) > 1 and fewer <= more and len(fewer) >= least * len(more):
            runs[-1].append(coding)
            scale |= own
        else:
            runs.append([coding])
            scale = set(own)
    found = []
    for run in runs:
        parts = [(stem, list(part)) for stem, part in groupby(run, _letters)]
        if len(parts) > 1 and all(stem and len(part) >= LEAST_COLUMNS for stem, part in parts):
            found += parts
        elif len(run) >= LEAST_COLUMNS:
            found.append((f"{run[0].column} to {run[-1].column}", run))
    return found


def _letters(coding: Coding) -> str:
    found = _NUMBERED.fullmatch(str(coding.column))
    return found[1] if found else ""


def find_demographics(codings: Sequence[Coding]) -> list[Hashable]:
    """Return the columns that describe the respondent. One item of a battery is not among them."""
    found = {coding.column: _is_demographic(coding) for coding in codings}
    votes: dict[str, list[bool]] = {}
    for coding in codings:
        votes.setdefault(coding.battery, []).append(found[coding.column])
    apart = {name for name, each in votes.items() if not name or 2 * sum(each) > len(each)}
    batteries = {coding.column: coding.battery for coding in codings}
    named = [found[column] and battery in apart for column, battery in batteries.items()]
    # Such questions are asked in a block, so a lone one between two of them is one too.
    around = zip([False, *named], named, [*named[1:], False], batteries.items(), strict=False)
    return [
        column
        for before, is_named, after, (column, battery) in around
        if is_named or (before and after and not battery)
    ]


def _is_demographic(coding: Coding) -> bool:
    """Say whether a column's name or label names or asks for age, sex, income and the like."""
    known = words("demographics")
    for text in (coding.column, coding.label):
        said = name_words(text)
        # Languages without spaces run their words together.
        inside = any(word in each for each in said if _UNSPACED.match(each) for word in known)
        if len(said) <= MOST_WORDS and (inside or not known.isdisjoint([*said, " ".join(said)])):
            return True
        if says("demographic_questions", " ".join(said)):
            return True
    return False


def notice_batteries(book: Codebook, importance: Mapping[Hashable, float]) -> list[Diagnostic]:
    """Say which batteries drive the clusters, and how to cluster on those and profile by people.

    `importance` is how much each variable says of the clusters. There is a note only if the user
    chose no columns, and the advice would change something.
    """
    if book.demographics is None:
        return []
    told: dict[str, float] = {}
    asked = [coding for coding in book.codings if coding.column not in book.demographics]
    for coding in asked:
        if coding.battery:
            told[coding.battery] = told.get(coding.battery, 0.0) + importance[coding.name]
    driving: list[str] = []
    for name in sorted(told, key=told.__getitem__, reverse=True):
        if sum(told[each] for each in driving) < DRIVING_SHARE * sum(told.values()):
            driving.append(name)
    chosen = [coding for coding in asked if coding.battery in driving or not driving]
    if not LEAST_COLUMNS <= len(chosen) < len(book.codings):
        return []
    columns, people = list(dict.fromkeys(each.column for each in chosen)), list(book.demographics)
    findings = []
    if driving:
        total = sum(importance.values())
        shares = listed([f"{quote_some([name])} ({told[name] / total:.0%})" for name in driving], 8)
        lead = "The batteries that drive" if driving[1:] else "The battery that drives"
        if 2 * sum(importance[c.name] for c in asked) < total:
            lead = "The batteries say little about"
        findings.append(
            f"{lead} the clusters, by share of what all the questions say about them: {shares}."
        )
    if people:
        seem = "look like demographics" if people[1:] else "looks like a demographic"
        findings.append(f"{quote_some(people, 8)} {seem}.")
    forming = option("columns", book._patterns(columns)) if driving else ""
    describing = option("profile", people) if people else ""
    note = Diagnostic(
        "batteries",
        " ".join(findings),
        "No columns were chosen, so all of them formed the clusters. Clusters are easier to read "
        "when a battery or two form them, and the rest describes them.",
        "Give " + forming + " with " * bool(driving and people) + describing + ". " + SEE_CODEBOOK,
        variables=tuple(map(str, (*(columns if driving else ()), *people))),
    )
    return [note]
