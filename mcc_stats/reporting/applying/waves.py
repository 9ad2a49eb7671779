"""A tracking study in everyday words, and as a workbook."""

from __future__ import annotations

import math
import os
from itertools import pairwise
from typing import TYPE_CHECKING

from mcc_stats.reporting import wording
from mcc_stats.reporting.banner import Banner, cautions_of
from mcc_stats.reporting.blocks import Aside, Block, Drawing, Figure, Grid, Section
from mcc_stats.reporting.figures.palette import cluster_colour
from mcc_stats.reporting.findings import MOST_CLUSTERS, describe_clusters
from mcc_stats.reporting.sheets import Sheet, new_workbook, write_diagnostics
from mcc_stats.reporting.wording import counted, name, percent, series
from mcc_stats.uncertainty.portraits import Portrayal

if TYPE_CHECKING:
    from mcc_stats.applying.tracking import Tracking

MOST_NAMED = 4
_METHODS = {
    "latent": "A person's answers seldom settle their segment, and counting likeliest segments "
    "would shrink every change and invent moves. So each segment's way of answering is held as it "
    "was in the original analysis, and its share is estimated by maximum likelihood. The shares "
    "can therefore differ from that analysis's counts. The intervals follow each wave's "
    "weights and design, and include the error of the original analysis.",
    "counted": "Here each combination of answers belongs to one segment, so the segments are "
    "counted. The intervals follow each wave's weights and design, and take the segments' borders "
    "as given. Whether a question's meaning has drifted cannot be checked.",
    "segments": "These segments are cuts of a continuum, so each person is placed by the rule of "
    "the original analysis, and the people are counted. The intervals follow each wave's weights "
    "and design, and take the segments' borders as given.",
}
_INCOMPARABLE = ("segments_changed", "placed_by_neighbours", "gaps_unlike_fit")


def _answer(tracking: Tracking) -> tuple[str, str]:
    shares, names = tracking.shares, tracking.clustering.names
    if len(shares) == 1:
        return f"The segments in {name(shares.index[0])}", "It takes two waves to test a change."
    if any(note.code in _INCOMPARABLE for note in tracking.diagnostics):
        return "Some of these waves cannot be compared", (
            "In at least one wave, too many answers have drifted or are lacking to measure the "
            "same segments. Its figures are for checking only."
        )
    before, last = map(name, shares.index[-2:])
    changes = tracking.changes.iloc[-len(names) :].droplevel("wave")
    clear = changes[changes["clear"]]["change"].sort_values(key=abs, ascending=False)
    if clear.empty:
        largest = changes["change"].abs().idxmax()
        return f"No clear change from {before} to {last}", (
            f"The largest change, {100 * changes.loc[largest, 'change']:+z.1f} points in "
            f"{names[largest]}, could be chance. Real changes of that size cannot be ruled out."
        )
    moves = [
        f"{names[at]} {'grew' if change > 0 else 'shrank'} from {percent(shares.iloc[-2, at])} to "
        f"{percent(shares.iloc[-1, at])}"
        for at, change in clear.head(MOST_NAMED).items()
    ]
    rest = len(names) - len(clear)
    return moves[0], (
        f"From {before} to {last}, {series(moves)}. That is more than chance would explain."
        + f" {counted(rest, 'other segment shows', 'other segments show')} no clear change."
        * (rest > 0)
    )


def _has_strangers(tracking: Tracking) -> bool:
    return any(note.code == "matched_strangers" for note in tracking.diagnostics)


def tracking_banner(tracking: Tracking) -> Banner:
    """The top of a tracking page: the latest change."""
    waves, changes, panel = tracking.waves, tracking.changes, tracking.panel.dropna()
    figures = [(str(len(waves)), "wave" if len(waves) == 1 else "waves")]
    if len(changes):
        figures.append((f"{changes['clear'].sum()} of {len(changes)}", "changes are clear"))
    if len(panel) and not _has_strangers(tracking):
        figures.append((percent(1 - panel["moved"].iloc[-1]), "stayed in their segment"))
        if "moved_by_chance" in panel:
            staying = 1 - panel["moved_by_chance"].iloc[-1]
            figures.append((percent(staying), "would stay if nobody had changed"))
    sizes = [
        f"{size:,}{'' if at else ' respondents'} in {name(wave)}"
        for at, (wave, size) in enumerate(waves["respondents"].items())
    ]
    data = f"{wording.listing(sizes, 6)}."
    return Banner(*_answer(tracking), *cautions_of(tracking.diagnostics), figures, data)


def _shares_grid(tracking: Tracking) -> Grid:
    names, shares = tracking.clustering.names, tracking.shares.to_numpy().ravel()
    rows = [
        [name(wave), names[cluster], Figure(share), Figure(low), Figure(high)]
        for share, ((wave, cluster), low, high) in zip(
            shares, tracking.intervals.itertuples(), strict=True
        )
    ]
    return Grid(["Wave", "Segment", "Share", "90% from", "to"], rows, text_columns=2)


def _shares(tracking: Tracking) -> Section:
    caption = "Each segment's share of the people in each wave, with its 90% interval."
    fit = tracking.clustering
    lines = describe_clusters(
        Portrayal(fit.table, fit.cell_labels), min(fit.n_clusters, MOST_CLUSTERS)
    )
    blocks: list[Block] = [
        Drawing("wave_shares", (tracking, lines), caption),
        _shares_grid(tracking),
    ]
    return Section("The segments' shares", blocks, "Shares")


def _changes(tracking: Tracking) -> list[Section]:
    names = tracking.clustering.names
    rows = [
        [
            names[row.Index[1]],
            *(Figure(100 * value, 1) for value in (row.change, row.low, row.high)),
            wording.pvalue(row.pvalue),
            ("grew" if row.change > 0 else "shrank") if row.clear else "not clear",
        ]
        for row in tracking.changes.itertuples()
    ]
    grids: list[Block] = [
        Grid(
            [f"{name(before)} to {name(after)}", "Points", "90% from", "to", "Test", "Finding"],
            rows[at * len(names) : (at + 1) * len(names)],
        )
        for at, (before, after) in enumerate(pairwise(tracking.shares.index))
    ]
    key = Aside(
        "Changes are in percentage points, among all who answered in each wave. "
        "Every segment is tested, so a change is called clear only if its "
        f"p-value is at most 0.05 divided by {len(names)}."
    )
    return [Section("What changed", [*grids, key], "Changes")] if rows else []


def _by_chance(share: float) -> str:
    return (
        f" About {percent(share)} would change segment by chance alone, since people near a border "
        "cross it when they answer a little differently. That is an estimate from the noise in "
        "the answers, and is too high if people repeat their answers out of habit."
    )


def _moves_intervals(tracking: Tracking, step: int, targets: list[str]) -> Grid:
    names = tracking.clustering.names
    ends = tracking.transition_intervals.to_numpy().reshape(-1, len(names), len(names), 2)[step]
    rows = [
        [source, *("" if math.isnan(low) else f"{low:.0%} to {high:.0%}" for low, high in row)]
        for source, row in zip(names, ends, strict=True)
    ]
    return Grid(["90% intervals", *targets], rows)


def _moves(tracking: Tracking) -> list[Section]:
    names, blocks = tracking.clustering.names, list[Block]()
    for at, row in enumerate(tracking.panel.itertuples()):
        before, after = name(row.Index), name(row.next)
        lead = (
            f"{counted(row.matched, 'person is', 'people are')} in both {before} and {after}. "
            f"Left out here: {row.left:,} who answered only in {before}, and {row.joined:,} only "
            f"in {after}."
        )
        if not row.matched:
            blocks.append(lead)
            continue
        own = slice(at * len(names), (at + 1) * len(names))
        people = tracking.flows.iloc[own].sum(axis="columns") * row.matched
        rows = [
            [source, *map(Figure, shares), Figure(base, 0)]
            for source, shares, base in zip(
                names, tracking.transitions.iloc[own].to_numpy(), people, strict=True
            )
        ]
        header = [f"In {before}", *(f"{after}: {each}" for each in names), "People"]
        doubt = ", if these are the same people" if _has_strangers(tracking) else ""
        blocks += [
            f"{lead} An estimated {percent(row.moved)} changed segment{doubt}."
            + (_by_chance(row.moved_by_chance) if "moved_by_chance" in tracking.panel else ""),
            Drawing("wave_flows", (tracking, at)),
            Grid(header, rows, shaded=True),
            _moves_intervals(tracking, at, header[1:-1]),
        ]
    key = Aside(
        "Each row shows where a segment's people went. The intervals are wide for a row of few "
        "people, and for moves between segments that answer alike."
    )
    return [Section("Who moved where", [*blocks, key], "Moves")] if blocks else []


def tracking_sections(tracking: Tracking) -> list[Section]:
    """The findings of a tracking study."""
    return [_shares(tracking), *_changes(tracking), *_moves(tracking), _method(tracking)]


def _method(tracking: Tracking) -> Section:
    rows = [
        [name(wave), *(Figure(value, 0) for value in row)]
        for wave, *row in tracking.waves.itertuples()
    ]
    grid = Grid(["Wave", "Respondents", "Effective size", "Answered nothing"], rows)
    is_cut = tracking.clustering.route.partition == "segments"
    method = _METHODS["segments" if is_cut else tracking.method]
    return Section("How this was measured", [method, grid], "Method")


def write_tracking(tracking: Tracking, path: str | os.PathLike[str]) -> None:
    """Write the summary, the shares with a chart, the transitions and the diagnostics."""
    names, count = tracking.clustering.names, len(tracking.shares)
    with new_workbook(path) as book:
        summary = Sheet(book, "Summary", [32, 28, 14, 14, 14, 14])
        summary.banner(tracking_banner(tracking))
        summary.sections([*_changes(tracking), _shares(tracking), _method(tracking)])

        shares = Sheet(book, "Shares", [20, *[14] * len(names)])
        rows = [[name(wave), *map(Figure, row)] for wave, *row in tracking.shares.itertuples()]
        shares.grid(Grid(["Wave", *names], rows))
        chart = book.add_chart({"type": "line"})
        for column in range(1, min(len(names), MOST_CLUSTERS) + 1):
            colour = {"color": cluster_colour(column - 1)}
            chart.add_series(
                {
                    "name": ["Shares", 0, column],
                    "categories": ["Shares", 1, 0, count, 0],
                    "values": ["Shares", 1, column, count, column],
                    "line": colour,
                    "marker": {"type": "circle", "fill": colour, "border": colour},
                }
            )
        chart.set_y_axis({"min": 0, "num_format": "0%"})
        shares.sheet.insert_chart(count + 2, 0, chart)

        if moves := _moves(tracking):
            Sheet(book, "Transitions", [28, *[16] * (len(names) + 1)]).sections(moves)
        write_diagnostics(book, tracking.diagnostics)
