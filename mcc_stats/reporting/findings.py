"""The findings in everyday words: the clusters, the gradients and how sure they are."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from mcc_stats.clustering.gradients import loadings_of
from mcc_stats.reporting import wording
from mcc_stats.reporting.banner import is_weighted, reading, rival_counts
from mcc_stats.reporting.blocks import (
    Aside,
    Block,
    Drawing,
    Figure,
    Grid,
    Portrait,
    Portraits,
    Section,
    Trait,
)
from mcc_stats.reporting.figures.geometry import map_places
from mcc_stats.reporting.names import Names
from mcc_stats.reporting.numbers import NumberSummaries
from mcc_stats.reporting.wording import counted, people, series
from mcc_stats.uncertainty.contrasts import (
    Typical,
    gradient_ends,
    respondents_by_cluster,
)
from mcc_stats.uncertainty.diagnostics import DISSOLVED_JACCARD, STABLE_JACCARD
from mcc_stats.uncertainty.placement import firm_shares
from mcc_stats.uncertainty.portraits import Portrayal

if TYPE_CHECKING:
    from mcc_stats.analysis import Analysis
    from mcc_stats.clustering.gradients import Structure
    from mcc_stats.clustering.result import Clustering
    from mcc_stats.uncertainty.result import Stability

MOST_CLUSTERS = 20
MOST_ANSWERS = 5
MOST_APART = MOST_PROFILE = 2
# In letters: the room for each question in a cluster's description.
BRIEF = 72
MOST_MAKERS = 5
# A convention: a variable helps to make a gradient from this loading, or from half the largest.
LEAST_LOADING = 0.3
# A typical answer says how many of the cluster answered at all, if fewer than this did.
MOST_ANSWERED = 0.7
# A cell of more variables than this is too long to read, and too rare to stand for anybody.
NARROW_VARIABLES = 4


def is_narrow(fit: Clustering) -> bool:
    """Whether single cells mean something: few variables, on the published route."""
    return fit.route.name == "published" and fit.table.n_variables <= NARROW_VARIABLES


def describe_cell(names: Names, variables: tuple, levels: tuple) -> str:
    """A cell by its levels."""
    return ", ".join(map(names.answer, variables, levels))


def grade(jaccard: float) -> str:
    """A cluster's stability in a word."""
    if jaccard != jaccard:
        return "untested"
    if jaccard >= STABLE_JACCARD:
        return "stable"
    return "doubtful" if jaccard > DISSOLVED_JACCARD else "unstable"


def _traits(names: Names, answers: list[Typical]) -> list[Trait]:
    traits = []
    for variable, levels, inside, outside, answering in answers:
        question = names.short[variable]
        if answering < MOST_ANSWERED:
            question += f" ({wording.percent(answering)} answered)"
        traits.append(Trait(question, names.run(variable, levels), Figure(inside), Figure(outside)))
    return traits


def describe_clusters(contrasts: Portrayal, count: int) -> list[list[str]]:
    """For each of the first clusters, answers that mark no other; none if nothing sets it apart."""
    names = Names(contrasts.table, BRIEF)
    return [
        ["In the middle on most questions"] * (cluster == contrasts.middle)
        + [names.answer(each.variable, *each.levels) for each in signature]
        for cluster, signature in enumerate(contrasts.signatures(count))
    ]


def _portraits(fit: Clustering, spread: Stability | None, count: int) -> list[Portrait]:
    table, called = fit.table, fit.names
    names, contrasts = Names(table), Portrayal(table, fit.cell_labels)
    descriptions, nearest = describe_clusters(contrasts, count), contrasts.nearest
    marks = [contrasts.marks(at, MOST_ANSWERS) for at in range(count)]
    # With two clusters, the neighbour is everyone else.
    apart = MOST_APART if fit.n_clusters > 2 else 0
    shares, sizes = fit.sizes / table.total, respondents_by_cluster(table, fit.cell_labels)
    counts = [
        f"{counted(size, 'respondent')} before weighting" if is_weighted(table) else people(size)
        for size in sizes
    ]
    facts: list[list[tuple[str, str]]] = [[] for _ in called]
    grades = [""] * len(called)
    if is_narrow(fit):
        for own, mode in zip(facts, fit.modes.itertuples(index=False, name=None), strict=True):
            own.append(("At its heart", describe_cell(names, table.variables, mode)))
    summaries = NumberSummaries(table, fit.cell_labels)
    for at, own in enumerate(facts[:count]):
        own += summaries.facts(at, names)
    if spread is not None:
        grades = list(map(grade, spread._holding))
        for own, firm in zip(facts, firm_shares(spread), strict=False):
            own.append(("Placed firmly", Figure(firm)))
    return [
        Portrait(
            at,
            called[at],
            descriptions[at],
            Figure(shares[at]),
            counts[at],
            _traits(names, marks[at]),
            called[nearest[at]],
            _traits(names, contrasts.against(at, nearest[at], apart, marks[at])),
            _traits(names, contrasts.leading(at, MOST_PROFILE, profile=True)),
            grades[at],
            facts[at],
        )
        for at in range(count)
    ]


def clusters_section(fit: Clustering, spread: Stability | None, title: str) -> Section:
    """Each cluster's name, size and typical answers, and with draws its stability."""
    shown = min(fit.n_clusters, MOST_CLUSTERS)
    blocks: list[Block] = [Portraits(_portraits(fit, spread, shown))]
    if shown < fit.n_clusters:
        blocks.append(
            f"Not shown: the {counted(fit.n_clusters - shown, 'smallest cluster')} "
            f"({people(fit.sizes.iloc[shown:].sum())})."
        )
    return Section(title, blocks, "Clusters")


def findings_section(analysis: Analysis) -> Section:
    """The clusters, under a title that claims no more than the verdict does."""
    count = analysis.clustering.n_clusters
    title = {
        "gradient": f"The continuum, cut into {count} clusters",
        "skipping": "A tentative split",
        "tentative": "A tentative split",
    }.get(reading(analysis), f"The {count} clusters")
    return clusters_section(analysis.clustering, analysis.stability, title)


def count_gradients(structure: Structure) -> int:
    """The gradients that are findings. Any further scores are only there to draw a map."""
    return structure.loadings.shape[1] if structure.kind in ("gradient", "poles") else 0


def _gradient_makers(fit: Clustering, names: Names, axis: int, most: int) -> list[list[str]]:
    """The variables that load most on a gradient, each with its answers at the two ends."""
    table, structure = fit.table, fit.structure
    ends = gradient_ends(table, structure.cell_scores[:, axis])
    loadings = structure.loadings.iloc[:, axis].abs().sort_values(ascending=False, kind="stable")
    rows = []
    for variable, loading in loadings[loadings >= min(LEAST_LOADING, loadings.max() / 2)].items():
        answers = [
            names.run(variable, end[variable].levels) if variable in end else "-" for end in ends
        ]
        if answers != ["-", "-"]:
            rows.append([names.short[variable], *answers, Figure(loading, 2)])
        if len(rows) == most:
            break
    return rows


def gradients_section(analysis: Analysis) -> list[Section]:
    """What each gradient is made of, if the structure is one."""
    fit, count = analysis.clustering, count_gradients(analysis.structure)
    if not count or reading(analysis) == "nothing":
        return []
    names = Names(fit.table)
    blocks: list[Block] = [
        f"People differ along {counted(count, 'gradient')}"
        + (": a scale" if count == 1 else ": scales")
        + " on which they lie anywhere from one end to the other. These questions make "
        + ("it" if count == 1 else "each")
        + ", shown with the answers that are typical of its two ends."
    ]
    for axis in range(count):
        if rows := _gradient_makers(fit, names, axis, MOST_MAKERS):
            header = [f"Gradient {axis}", "Low end", "High end", "Loading"]
            blocks.append(Grid(header, rows, text_columns=3, bars=3))
    blocks.append(
        Aside(
            "The larger a loading, the closer the question follows the gradient. Each row's scores "
            "are there to use: analysis.structure.scores, or mcc-stats cluster with --scores."
        )
    )
    return [Section("What makes the continuum", blocks, "Gradients")]


def _map_axes(fit: Clustering) -> Iterator[Aside]:
    """Say which question each axis of the map follows most."""
    table, (places, titles) = fit.table, map_places(fit)
    names, sides = Names(table), (("on the left", "on the right"), ("at the bottom", "at the top"))
    for place, title, own_sides in zip(places.T, titles, sides, strict=False):
        ends = gradient_ends(table, place)
        strengths = loadings_of(table, place[:, None]).abs()[0]
        for variable in strengths.sort_values(ascending=False, kind="stable").index:
            answers = [
                f"\u201c{names.run(variable, end[variable].levels)}\u201d {side}"
                for end, side in zip(ends, own_sides, strict=True)
                if variable in end
            ]
            if answers:
                question = names.short[variable]
                yield Aside(f"{title} follows \u201c{question}\u201d most: {', '.join(answers)}.")
                break


def map_section(analysis: Analysis) -> list[Section]:
    """The people on two axes, or on a narrow table in their cells."""
    fit, seen = analysis.clustering, reading(analysis)
    if seen == "nothing":
        return []
    if map_places(fit)[1]:
        caption = (
            "People who answered alike lie close together. Distinct groups show as separate "
            "clouds or humps; a continuum shows as one cloud that the colours merely slice. "
        )
        caption += (
            "These are the axes along which the clusters were cut."
            if fit.route.partition == "segments"
            else "The map's scale evens people out, so any gaps look narrower than they are."
        )
        blocks: list[Block] = [Drawing("people_map", fit, caption), *_map_axes(fit)]
        return [Section("A map of the people", blocks, "Map")]
    if not is_narrow(fit) or fit.table.n_cells > 200 or fit.n_clusters == 1:
        return []
    caption = "Each circle is one combination of answers, and its area is the number of people."
    return [Section("Who is in which cluster", [Drawing("bubbles", fit, caption)], "Map")]


def sureness_section(analysis: Analysis) -> Section:
    """How many people are placed firmly, which clusters hold, and what rivals K has."""
    spread, fit = analysis.stability, analysis.clustering
    firm, count = firm_shares(spread)[-1], fit.n_clusters
    grades = list(map(grade, spread._holding))
    placed = f"{wording.in_ten(firm).capitalize()} placed firmly ({wording.percent(firm)})."
    if firm < 1 - 1e-12:
        placed += " The rest could well belong to another cluster."
    if any(item.code == "borders_depend_on_ascent" for item in analysis.diagnostics):
        placed += " That takes the method's rule for drawing borders as given."
    stable = grades.count("stable")
    which = f"{stable or 'None'} of the {count} clusters"
    if count == 2:
        which = ("Neither cluster", "One of the two clusters", "Both clusters")[stable]
    elif stable == count:
        which = f"All {count} clusters"
    holding = (
        f"The analysis was repeated on {counted(spread.n_draws, 'plausible version')} of the "
        f"sample. {which} kept enough of the same members to be called stable."
    )
    if not spread._is_measured:
        holding = "Whether these clusters would come back in another sample could not be measured."
    elif spread._is_replicated:
        holding = (
            "The people were split into two halves, several times over, and each half was "
            f"clustered afresh. {which} came back with enough of the same members to be called "
            "stable."
        )
    elif fit.route.name == "wide":
        holding += " That is too hopeful: analyse the data again to see what comes back in halves."
    if analysis.verdict != "clusterable" and stable:
        holding += " A split can be stable without showing natural groups."
    number = f"The analysis {'was asked for' if fit.model.cut_to else 'chose'} {count} clusters."
    if reading(analysis) == "poles" and count == 2:
        number += " They are the two sides of the valley between the poles."
    elif reading(analysis) == "gradient" or fit.route.partition == "segments":
        number += " A continuum has no true number, so fewer or more may serve you as well."
    elif rivals := rival_counts(analysis):
        number += f" Another sample could give {series(rivals, 'or')}."
    elif not fit.model.cut_to and not spread._holds_count:
        number += " No other number is likely."
    key = Aside(
        "Someone is placed firmly whose answers give odds of three to one or better on their "
        "cluster, and who stays in it in at least three repeats out of four. That takes these "
        "clusters as given."
    )
    return Section("How sure is this?", [placed, holding, number, key], "How sure")
