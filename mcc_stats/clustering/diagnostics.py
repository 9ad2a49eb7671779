"""What is suspect about a partition. Thresholds are conventions."""

from collections.abc import Iterator
from typing import Literal

import numpy as np
import scipy

from mcc_stats._utils.arrays import Bools, Floats, Ints
from mcc_stats._utils.diagnostic import Diagnostic, listed
from mcc_stats._utils.phrases import option
from mcc_stats.table.table import Table
from mcc_stats.table.values import quote_some

# Over-segmented: more clusters than this, or most of three or more clusters holding a single cell.
MANY_CLUSTERS = 20
FEW_CLUSTERS = 6
# Skipping drives the clusters when it carries this share of what the variables say about them.
SKIPPING_SHARE = 0.5
# A skipper lacks most answers, and this share of them more than the most diligent tenth do.
MORE_SKIPPED = 0.25
# A cluster has answers of its own if, on this many variables, this share of it answers otherwise.
OWN_ANSWERS, DISTINCT = 3, 0.3
# Demographics drive the clusters when they carry this share of what the variables say about them.
DEMOGRAPHIC_SHARE = 0.5
# A file needs a choice with this many batteries in this many topics. Batteries whose main scores
# correlate this closely are of one topic.
MANY_BATTERIES, MANY_TOPICS, RELATED = 6, 4, 0.3
MOST_BATTERIES_NAMED, SAMPLE_CELLS = 12, 5_000


def _information(labels: Ints, column: Ints, counts: Floats) -> float:
    joint = scipy.sparse.coo_array((counts / counts.sum(), (labels, column))).toarray()
    return float(scipy.special.rel_entr(joint, np.outer(joint.sum(1), joint.sum(0))).sum())


def check_clusters(table: Table, labels: Ints) -> Iterator[Diagnostic]:
    """Yield what is suspect about a partition of the cells."""
    cells = np.bincount(labels)
    if len(cells) > MANY_CLUSTERS or (len(cells) > 2 and np.mean(cells == 1) > 0.5):
        yield Diagnostic(
            "over_segmentation",
            f"There are {len(cells):,} clusters for {table.n_cells:,} observed cells.",
            "So many clusters can be a sign that there are no real ones.",
            "Read the test, and try a coarser cut of the tree, such as "
            + option("n_clusters", int(np.clip((cells > 1).sum(), 2, FEW_CLUSTERS)))
            + ".",
            "warning",
        )
    if unrelated := _unrelated_batteries(table):
        yield unrelated
    if table.answers.closing:
        yield _closing_answers(table)
    if len(cells) == 1:
        return
    if unlinked := _unlinked_forms(table):
        yield unlinked
    if demographic := _from_demographics(table, labels):
        yield demographic
    codings = table.codebook.codings
    silent = [
        [code for code, level in enumerate(levels) if code >= size or level in coding.non_answers]
        for levels, size, coding in zip(table.levels, table.n_answers, codings, strict=True)
    ]
    if any(silent):
        columns = zip(table.codes.T, silent, strict=True)
        skipped = np.column_stack([np.isin(column, codes) for column, codes in columns])
        if found := _from_skipping(table, labels, skipped) or _of_skippers(table, labels, skipped):
            yield found


def _from_demographics(table: Table, labels: Ints) -> Diagnostic | None:
    """Report clusters that rest on who people are, though there is a battery of what they think."""
    book = table.codebook
    is_person = np.array([each.column in (book.demographics or ()) for each in book.codings])
    rest = [each for each, flag in zip(book.codings, is_person, strict=True) if not flag]
    if not is_person.any() or sum(bool(each.battery) for each in rest) < OWN_ANSWERS:
        return None
    told = np.array([_information(labels, column, table.counts) for column in table.codes.T])
    if not told[is_person].sum() > DEMOGRAPHIC_SHARE * told.sum():
        return None
    names = [str(table.variables[at]) for at in np.argsort(-told, kind="stable") if is_person[at]]
    return Diagnostic(
        "clusters_from_demographics",
        f"Demographics account for {told[is_person].sum() / told.sum():.0%} of what separates the "
        f"clusters, led by {quote_some(names, 3)}.",
        "The clusters mostly show who people are, and may hide groups in what they answered.",
        "Give " + option("suggest", True) + " to cluster on the answers, and profile by these.",
        "warning",
        tuple(names),
    )


def _unrelated_batteries(table: Table) -> Diagnostic | None:
    """Report a file of many topics, among which nobody has chosen."""
    book = table.codebook
    if book.demographics is None:
        return None
    batteries = {
        name: [at for at, each in enumerate(book.codings) if each.battery == name]
        for name in dict.fromkeys(each.battery for each in book.codings if each.battery)
    }
    if len(batteries) < MANY_BATTERIES:
        return None
    rows = slice(None, None, 1 + table.n_cells // SAMPLE_CELLS)
    scores = np.array([_main_score(table, rows, members) for members in batteries.values()])
    # Chance alone gives correlations of a few standard errors.
    least = max(RELATED, 4 / np.sqrt(table.effective_size))
    n_topics = scipy.sparse.csgraph.connected_components(np.abs(scores @ scores.T) > least)[0]
    if n_topics < MANY_TOPICS:
        return None
    found = book.batteries.loc[sorted(batteries, key=lambda name: -len(batteries[name]))]
    columns = list(dict.fromkeys(book.codings[at].column for at in batteries[found.index[0]]))
    shown = [
        f"{quote_some([label])} ({len(batteries[name])})" for name, label in found["label"].items()
    ]
    return Diagnostic(
        "many_batteries",
        f"This file needs a choice of questions: its {len(batteries):,} batteries fall into "
        f"{n_topics:,} unrelated topics. With their numbers of items, they are "
        f"{listed(shown, MOST_BATTERIES_NAMED)}.",
        "Clusters formed on all of them follow the strongest topics, and ignore the rest.",
        "Choose the battery or two that you want to segment by, as in "
        + option("columns", book._patterns(columns))
        + ". The codebook lists them all.",
        "warning",
        tuple(map(str, columns)),
    )


def _main_score(table: Table, rows: slice, members: list[int]) -> Floats:
    """Return a battery's first principal component, of unit length, with gaps at the mean."""
    codes, counts = table.codes[rows][:, members], table.counts[rows, None]
    people = counts * (codes < np.array(table.n_answers)[members])
    means = (people * codes).sum(axis=0) / np.maximum(people.sum(axis=0), 1e-300)
    return np.linalg.svd((codes - means) * np.sqrt(people), full_matrices=False)[0][:, 0]


def _closing_answers(table: Table) -> Diagnostic:
    answers, shown = table.answers, []
    for position, closing in answers.closing.items():
        first, *joined = answers.members[position]
        levels = "" if joined else quote_some([table.levels[first][at] for at in closing]) + " in "
        shown.append(f"{levels}{answers.variables[position]!r}")
    return Diagnostic(
        "closing_answers",
        f"Some answers close most of the questionnaire: {listed(shown)}.",
        "They count as routing, not as answers, so those who gave them are placed, less firmly, "
        "by the little else that they said. The profiles still show them.",
        "Take their rows out of the data to describe only those who were asked everything.",
        variables=tuple(
            str(table.variables[at])
            for position in answers.closing
            for at in answers.members[position]
        ),
    )


def _unlinked_forms(table: Table) -> Diagnostic | None:
    """Report sets of variables such that nobody answered in more than one."""
    answered = table.answers.codes >= 0
    if answered.all(axis=1).any():
        return None
    forms, left = [], answered.any(axis=0)
    while left.any():
        form = np.arange(left.size) == left.argmax()
        while ((wider := answered[answered[:, form].any(axis=1)].any(axis=0)) != form).any():
            form = wider
        forms.append([at for each in np.flatnonzero(form) for at in table.answers.members[each]])
        left &= ~form
    if len(forms) < 2:
        return None
    forms.sort(key=len, reverse=True)
    names = [[str(table.variables[at]) for at in form] for form in forms]
    columns = list(dict.fromkeys(table.codebook.codings[at].column for at in forms[0]))
    return Diagnostic(
        "unlinked_forms",
        f"The questions fall into {len(forms):,} sets, and nobody answered in more than one: "
        f"{'; '.join(listed(each, 3) for each in names[:3])}.",
        "Nothing shows which people of one set are like which of another, so a cluster that "
        "holds both pairs them arbitrarily.",
        "Analyse each set by itself, starting with " + option("columns", columns) + ".",
        "warning",
        tuple(name for each in names for name in each),
    )


def _from_skipping(table: Table, labels: Ints, skipped: Bools) -> Diagnostic | None:
    """Weigh what answering or not says of the clusters against all that the model saw."""
    total, skipping = 0.0, {}
    for at, column in enumerate(table.codes.T):
        seen = column < (table.n_answers if table.ignores_missing else table.shape)[at]
        counts = table.counts[seen]
        share = counts.sum() / table.total
        total += share * _information(labels[seen], column[seen], counts) if share else 0
        if skipped[seen, at].any():
            silent = skipped[seen, at].astype(int)
            skipping[str(table.variables[at])] = share * _information(labels[seen], silent, counts)
    if not sum(skipping.values()) > SKIPPING_SHARE * total > 0:
        return None
    names = tuple(sorted(skipping, key=skipping.__getitem__, reverse=True))
    words = _non_answers(table, np.asarray(skipped.any(axis=1)))
    cause = f" or gave a non-answer ({quote_some(words, 3)})" if words else ""
    return Diagnostic(
        "clusters_from_skipping",
        f"Who skipped which questions{cause} accounts for {sum(skipping.values()) / total:.0%} of "
        f"what separates the clusters, led by {listed(names)}.",
        "The clusters may reflect the questionnaire's routing more than the answers.",
        _ignore_them(table, words),
        _severity(table),
        names,
    )


def _of_skippers(table: Table, labels: Ints, skipped: Bools) -> Diagnostic | None:
    """Report clusters made mostly of people who answered little, even if gaps did not count."""
    counts, lacking = table.counts, skipped.mean(axis=1)
    diligent = np.quantile(lacking, 0.1, weights=counts, method="inverted_cdf")
    skippers = (lacking > 0.5) & (lacking >= diligent + MORE_SKIPPED)
    shares = np.bincount(labels, counts * skippers) / np.bincount(labels, counts)
    # Where most people skip, most of every cluster does, and that sets none apart.
    found = np.flatnonzero((shares > 0.5) & (shares > 2 * shares.min()))
    if not len(found):
        return None
    hollow = sum(not _has_own_answers(table, labels == each, skipped) for each in found)
    theirs = np.isin(labels, found) & skippers
    unasked = counts[theirs] @ skipped[theirs] > 0.5 * counts[theirs].sum()
    words = _non_answers(table, theirs)
    worded = table.ignores_missing and words and not _mostly_gaps(table, theirs, skipped)
    named = listed([f"cluster {each} ({shares[each]:.0%})" for each in found])
    return Diagnostic(
        "clusters_from_skipping" if len(shares) - hollow < 2 else "cluster_of_skippers",
        f"People who left most questions unanswered make up most of {named}.",
        "Little else sets them apart, so this shows the questionnaire's routing or drop-out."
        if hollow
        else "The answers that they gave do set them apart, but most of the profile rests on few.",
        _ignore_them(table, words)
        if worded or not table.ignores_missing
        else _ask_everybody(table, unasked),
        _severity(table),
        tuple(str(table.variables[at]) for at in np.flatnonzero(unasked)),
    )


def _has_own_answers(table: Table, inside: Bools, skipped: Bools) -> bool:
    """Say whether more than a filter question or two tells a cluster from everybody else."""
    distinct = 0
    for at, *_ in table.answers.members:
        answered = table.counts * ~skipped[:, at]
        theirs, others = (
            np.bincount(table.codes[:, at], answered * side, table.shape[at])
            for side in (inside, ~inside)
        )
        if theirs.sum() > 0.5 * table.counts[inside].sum() and others.any():
            distinct += np.abs(theirs / theirs.sum() - others / others.sum()).sum() / 2 >= DISTINCT
    return distinct >= OWN_ANSWERS


def _mostly_gaps(table: Table, cells: Bools, skipped: Bools) -> bool:
    gaps = (table.codes[cells] >= table.n_answers).sum(axis=1)
    return bool(table.counts[cells] @ (2 * gaps - skipped[cells].sum(axis=1)) > 0)


def _non_answers(table: Table, cells: Bools) -> list[str]:
    """Return the words, such as "Refused", that people in some cells gave in place of answers."""
    given = {
        levels[code]
        for levels, column, coding in zip(
            table.levels, table.codes[cells].T, table.codebook.codings, strict=True
        )
        for code in np.flatnonzero(np.bincount(column))
        if levels[code] in coding.non_answers
    }
    return sorted(map(str, given))


def _severity(table: Table) -> Literal["note", "warning"]:
    return "note" if table.codebook.options.missing == "level" else "warning"


def _ignore_them(table: Table, words: list[str]) -> str:
    ignore = option("missing", "ignore")
    if words:
        ignore = option("na_values", words) + " with " + ignore
    advice = "Give " + ignore + " to cluster on the answers alone"
    if _severity(table) == "note":
        return advice + "."
    return advice + ", or " + option("missing", "level") + " if who answers is what you study."


def _ask_everybody(table: Table, unasked: Bools) -> str:
    """Advise the questions that the skippers answered, by the shorter of two lists."""
    columns = [coding.column for coding in table.codebook.codings]
    dropped = list(dict.fromkeys(columns[at] for at in np.flatnonzero(unasked)))
    kept = [column for column in dict.fromkeys(columns) if column not in dropped]
    advice = "Take their rows out of the data to cluster the rest on all the questions"
    if len(kept) < 2 or not dropped:
        return advice + "."
    choice = option("columns", kept) if len(kept) < len(dropped) else option("exclude", dropped)
    return advice + ", or give " + choice + " to cluster everybody on those put to all."
