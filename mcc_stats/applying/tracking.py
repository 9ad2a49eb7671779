"""`track`: the shares of fixed clusters over waves, and who moves between them."""

import json
import os
from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import scipy

from mcc_stats._utils.arrays import Floats
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.display import Displayed
from mcc_stats._utils.threads import one_blas_thread
from mcc_stats.analysis import Analysis
from mcc_stats.applying.cautions import check_panel, check_wave
from mcc_stats.applying.fitted import clusters_of
from mcc_stats.applying.measuring import Gauge, Measured, gauge_of
from mcc_stats.applying.moves import LEAST_PEOPLE, Moves, measure_moves
from mcc_stats.applying.waves import Wave, name_waves, read_wave
from mcc_stats.clustering.profile_variables import LEVEL, share_interval
from mcc_stats.clustering.result import Clustering

# A convention: the chance of calling any change between two waves clear when there is none.
ALPHA = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Tracking(Displayed):
    """The clusters of one fit, measured in several waves.

    Attributes
    ----------
    shares : DataFrame
        Waves by clusters; rows sum to 1.
    intervals : DataFrame
        By ``wave`` and ``cluster``: the ``low`` and ``high`` ends of each share's 90% interval.
    changes : DataFrame
        By ``wave`` and ``cluster``: the ``change`` since the ``previous`` wave, its 90% interval
        from ``low`` to ``high``, and its two-sided ``pvalue``. It is ``clear`` if that is at most
        0.05 divided by the number of clusters, and the two waves can be compared.
    transitions : DataFrame
        ``transitions.loc[wave]`` is clusters by clusters: where each one's people are in the next
        wave. Rows sum to 1, or are NaN if nobody was in the cluster. It has no rows without `id`.
    transition_intervals : DataFrame
        By ``wave``, ``cluster`` and ``next``: the ``low`` and ``high`` ends of each transition's
        90% interval.
    panel : DataFrame
        By ``wave``, like `transitions`: the people ``matched`` with the ``next`` wave, those who
        ``left`` and ``joined``, and the share of the matched who ``moved``. Segments of a
        continuum add ``moved_by_chance``, the share that would move if nobody had changed, through
        the noise in the answers alone.
    flows : DataFrame
        Like `transitions`, but as shares of all the matched people.
    waves : DataFrame
        Each wave's ``respondents``, their ``effective_size`` (Kish), and the ``n_blank`` rows
        that answered nothing or are a survey tool's previews.
    method : {"latent", "counted"}
        Whether the shares allow for people whose answers suggest the wrong cluster, or count
        labels, as for segments of a continuum and on the published route.
    clustering : Clustering
    diagnostics : tuple of Diagnostic
        Warnings first. The code ``"question_drifted"`` names questions in its `variables`, and
        ``"segments_changed"`` says that too many have drifted for a comparison.
    """

    shares: pd.DataFrame
    intervals: pd.DataFrame
    changes: pd.DataFrame
    flows: pd.DataFrame
    panel: pd.DataFrame
    waves: pd.DataFrame
    method: str
    clustering: Clustering
    diagnostics: tuple[Diagnostic, ...]
    transition_intervals: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def transitions(self) -> pd.DataFrame:
        """Where each cluster's people are in the next wave."""
        shares = self.flows.sum(axis="columns")
        people = shares * self.panel["matched"].to_numpy(float).repeat(self.flows.shape[1])
        return self.flows.div(shares.where(people >= LEAST_PEOPLE), axis="index")

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the report as one self-contained page, and write it to `path` if given.

        Parameters
        ----------
        path : str or path-like, optional

        Returns
        -------
        str
        """
        from mcc_stats.reporting.html.page import write_page

        return write_page(self, "Tracking", path)

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write the report as a workbook: shares and changes, transitions and diagnostics.

        Parameters
        ----------
        path : str or path-like
        """
        from mcc_stats.reporting.applying.waves import write_tracking

        write_tracking(self, path)

    def to_json(self) -> str:
        """Return the results as strict JSON."""
        from mcc_stats.reporting.records import to_record

        return json.dumps(to_record(self), indent=2, allow_nan=False)


def track(
    fit: Analysis | Clustering,
    waves: Any,
    id: Hashable | None = None,
    *,
    wave: Hashable | None = None,
    weights: Hashable | None = None,
    strata: Hashable | None = None,
    psu: Hashable | None = None,
    counts: Hashable | None = None,
) -> Tracking:
    """Measure a fit's clusters in each wave of a study, and the moves between them.

    Parameters
    ----------
    fit : Analysis or Clustering
    waves : mapping, or one data set
        Each wave's rows by its name, in order of time, as `Clustering.predict` takes them. A
        question that a wave lacks is unanswered.
    id : hashable, optional
        The column that names the same person in every wave. It gives the transitions.
    wave : hashable, optional
        The column that names the wave, if `waves` is one data set. Waves follow an ordered
        categorical, the dates or numbers in their names, or a labelled file's codes. Failing those
        they come as they first appear, with a warning.
    weights, strata, psu, counts : hashable, optional
        As in `tabulate`; by default the columns that the fit used.

    Returns
    -------
    Tracking

    Notes
    -----
    Counting predicted labels shrinks every change and invents moves. So for latent classes each
    class's probabilities of the answers are held fixed, and only the shares, or the table of
    transitions, are estimated by maximum likelihood. The intervals follow each wave's design and
    carry the error of those probabilities. Transitions use the later wave's weights, and
    assume that a person's answers are independent across waves, given their clusters.

    Segments of a continuum are a rule and no latent variable, so their labels are counted.

    A question whose answers have changed within the clusters is named in a warning. While such
    questions are few, they count as unanswered in that wave.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> people, _ = ms.datasets.latent_classes(900, 8, classes=2, signal=0.7)
    >>> tracking = ms.track(ms.cluster(people[:450]), {2025: people[:450], 2026: people[450:]})
    >>> tracking.shares.shape, bool(tracking.changes["clear"].any())
    ((2, 2), False)
    """
    clustering, doubts = clusters_of(fit, "track")
    table, gauge = clustering.table, gauge_of(clustering.model)
    roles = {"id": id, "weights": weights, "strata": strata, "psu": psu, "counts": counts}
    given = {role: column for role, column in roles.items() if column is not None}
    named, notes = name_waves(waves, wave, table)
    read = [read_wave(name, data, table, given) for name, data in named.items()]
    clusters = pd.RangeIndex(clustering.n_clusters, name="cluster")
    with one_blas_thread():
        measured = [gauge.measure(each, len(read)) for each in read]
        estimates = [
            _Estimate(each, np.diag(each.wave.sample.covariance(each.influence)), effects)
            for each, effects in zip(measured, gauge.fit_effects(measured), strict=True)
        ]
        intervals = [_intervals(gauge, each) for each in estimates]
        changes = [_changes(gauge, *pair) for pair in pairwise(estimates)]
        moves = [measure_moves(gauge, *pair) for pair in pairwise(measured) if id is not None]

    names = pd.Index([each.name for each in read], name="wave", tupleize_cols=False)
    rows = [_panel_row(each, *pair) for each, pair in zip(moves, pairwise(read), strict=False)]
    panel = pd.DataFrame(rows, names[: len(moves)], _PANEL)
    if clustering.route.partition == "segments":
        panel["moved_by_chance"] = [each.by_chance for each in moves]
    flows = [pd.DataFrame(each.flows) for each in moves]
    notes += [note for each in measured for note in check_wave(clustering, each)]
    notes += check_panel(panel, [each.are_strangers for each in moves], gauge.name)
    return Tracking(
        pd.DataFrame([each.shares for each in measured], names, clusters),
        _stacked(intervals, names, clusters, ["low", "high"]),
        _stacked(changes, names[1:], clusters, _CHANGES),
        _stacked(flows, panel.index, clusters, clusters.rename("next")),
        panel,
        pd.DataFrame(map(_describe, read), names),
        gauge.name,
        clustering,
        tuple(sorted((*doubts, *notes), key=lambda note: note.severity != "warning")),
        _transition_intervals(moves, panel.index, clusters),
    )


_CHANGES = ["previous", "change", "low", "high", "pvalue", "clear"]
_PANEL = ["next", "matched", "left", "joined", "moved"]


@dataclass(frozen=True, eq=False)
class _Estimate:
    """A wave's shares, their `variances` from its own sampling, and the fitted cells' effects."""

    measured: Measured
    variances: Floats
    fit_effects: Floats


def _intervals(gauge: Gauge, estimate: _Estimate) -> pd.DataFrame:
    sample, shares = estimate.measured.wave.sample, estimate.measured.shares
    variances = estimate.variances + gauge.fit_variances(estimate.fit_effects)
    return pd.DataFrame(share_interval(sample, shares, variances, sample.effective_size)).T


def _changes(gauge: Gauge, before: _Estimate, after: _Estimate) -> pd.DataFrame:
    old, new = before.measured, after.measured
    own = before.variances + after.variances + _allowance(old) + _allowance(new)
    shared = 2 * _correlations(old, new) * np.sqrt(before.variances * after.variances)
    # Both waves are measured with the same fit, so most of its error cancels.
    variances = own - shared + gauge.fit_variances(after.fit_effects - before.fit_effects)
    change, errors = new.shares - old.shares, np.sqrt(np.maximum(variances, 1e-18))
    degrees = min(each.wave.sample.degrees_of_freedom for each in (old, new))
    reach = scipy.special.stdtrit(degrees, (1 + LEVEL) / 2) * errors
    pvalues = 2 * scipy.special.stdtr(degrees, -np.abs(change) / errors)
    low, high = np.clip([change - reach, change + reach], -1, 1)
    previous, is_clear = [old.wave.name] * len(change), pvalues <= ALPHA / len(change)
    is_clear &= old.is_comparable and new.is_comparable
    return pd.DataFrame(dict(enumerate([previous, change, low, high, pvalues, is_clear])))


def _allowance(measured: Measured) -> Floats:
    """Return the variance that one more person inside a cluster and one outside would add.

    Without it a few people who are all alike seem to have no error (Agresti and Caffo 2000).
    """
    shares, size = measured.shares, measured.wave.sample.effective_size
    eased = (size * shares + 1) / (size + 2)
    return (eased * (1 - eased) - shares * (1 - shares)) / size


def _correlations(old: Measured, new: Measured) -> Floats:
    """Return how two waves' shares vary together, through the people or units that they share."""
    if old.wave.ids is None:
        return np.zeros(len(old.shares))
    by_unit = old.wave.units is not None and new.wave.units is not None
    totals, squares = [], []
    for each in (old, new):
        effects = pd.DataFrame(each.influence * each.wave.mass[:, None])
        effects -= effects.groupby(each.wave.sample.strata).transform("mean")
        keys = each.wave.units if by_unit else each.wave.ids
        totals.append(effects.groupby(keys).sum())
        squares.append((totals[-1] ** 2).sum() + (effects[pd.isna(keys)] ** 2).sum())
    return ((totals[0] * totals[1]).sum() / np.sqrt(squares[0] * squares[1])).fillna(0).to_numpy()


def _panel_row(moves: Moves, old: Wave, new: Wave) -> list[Any]:
    left, joined = (len(each.codes) - moves.matched for each in (old, new))
    return [new.name, moves.matched, left, joined, 1 - np.trace(moves.flows)]


def _transition_intervals(moves: list[Moves], waves: pd.Index, clusters: pd.Index) -> pd.DataFrame:
    codes = np.indices((len(waves), len(clusters), len(clusters))).reshape(3, -1)
    index = pd.MultiIndex([waves, clusters, clusters], codes, names=["wave", "cluster", "next"])
    ends = {end: np.ravel([getattr(each, end) for each in moves]) for end in ("low", "high")}
    return pd.DataFrame(ends, index)


def _describe(wave: Wave) -> dict[str, float]:
    return {
        "respondents": round(wave.sample.people.sum()),
        "effective_size": wave.sample.effective_size,
        "n_blank": wave.n_blank,
    }


def _stacked(
    frames: list[pd.DataFrame], waves: pd.Index, clusters: pd.Index, columns: Any
) -> pd.DataFrame:
    """Put each wave's frame, with a row for each cluster, under the one before."""
    # Given its codes, the index keeps the order of time, and look-ups in it stay quick.
    codes = np.divmod(np.arange(len(waves) * len(clusters)), len(clusters))
    index = pd.MultiIndex([waves, clusters], codes, names=["wave", "cluster"])
    if not frames:
        return pd.DataFrame(index=index, columns=columns, dtype=float)
    return pd.concat(frames).set_axis(index).set_axis(columns, axis="columns")
