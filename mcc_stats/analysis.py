"""`analyze`: the test, the clusters and their stability, joined by one verdict."""

import json
import os
import platform
from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass, replace
from functools import cache, partial
from typing import Any

from mcc_stats._utils.arrays import Seed, as_seed
from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.display import Displayed
from mcc_stats._utils.errors import check_integer
from mcc_stats._utils.limits import MAX_DRAWS
from mcc_stats._utils.threads import in_background
from mcc_stats._version import __version__
from mcc_stats.clustering.fitting import cluster, table_for
from mcc_stats.clustering.gradients import Structure
from mcc_stats.clustering.result import Clustering
from mcc_stats.estimators.protocol import Estimator
from mcc_stats.loglinear.independence import clusterability
from mcc_stats.loglinear.result import Clusterability
from mcc_stats.survey.columns.batteries import notice_batteries
from mcc_stats.uncertainty.diagnostics import STABLE_JACCARD
from mcc_stats.uncertainty.result import Stability
from mcc_stats.uncertainty.run import count_draws, stability

# A convention: a split needs two stable clusters, and K above 1 in this share of the draws.
SPLIT_PROBABILITY = 0.9
# With more codes than this, the test runs beside the search.
LARGE_TABLE = 1_000_000
# The warnings under which clusters are findings about the questionnaire, not about people.
ARTEFACTS = {
    "clusters_from_skipping": "the clusters rest mainly on who skipped or declined which "
    "questions, and not on what people answered",
    "unlinked_forms": "people answered sets of questions with none in common, so nothing ties the "
    "clusters of one set to those of another",
    "ranking_columns": "they are one ranking, which makes clusters even of random answers",
    "forced_choices": "they are one question with a limit on its ticks, which makes clusters even "
    "of random answers",
}


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Displayed):
    """The answers to all three questions.

    Attributes
    ----------
    verdict : {"no_evidence", "associated_only", "clusterable"}
        Independence was not rejected; or it was, but there is no stable split, or one that may only
        cut a gradient or follow who skipped what; or there is a stable split.
    reason : str
        Why, in a sentence.
    test : Clusterability
    clustering : Clustering
    stability : Stability
    diagnostics : tuple of Diagnostic
        Those of every stage, warnings first.
    settings : dict
        The options, the seed and the versions that reproduce the result. An option that the
        route does not use is None.
    """

    verdict: str
    reason: str
    test: Clusterability
    clustering: Clustering
    stability: Stability
    diagnostics: tuple[Diagnostic, ...]
    settings: dict[str, Any]

    @property
    def structure(self) -> Structure:
        """Whether the data hold groups or only gradients, and each row's scores."""
        return self.clustering.structure

    def rename(self, names: Mapping[int, str]) -> "Analysis":
        """Name the clusters.

        Parameters
        ----------
        names : mapping
            A name for some or all of the clusters, by number.

        Returns
        -------
        Analysis
            A new analysis, whose reports and saved file show the names. Labels stay numbers.

        Examples
        --------
        >>> import mcc_stats as ms
        >>> ms.analyze(ms.datasets.titanic()).rename({0: "Crew and men"}).clustering.names
        ('Crew and men', 'Cluster 1')
        """
        fit = self.clustering.rename(names)
        return replace(self, clustering=fit, stability=replace(self.stability, clustering=fit))

    def cut(self, n_clusters: int) -> "Analysis":
        """Return the whole analysis at another number of clusters, with no new search or test.

        Parameters
        ----------
        n_clusters : int
            One of ``clustering.tree.available``.

        Returns
        -------
        Analysis
            What `analyze` gives with this `n_clusters`. The clusters have no given names.

        Examples
        --------
        >>> import mcc_stats as ms
        >>> ms.analyze(ms.datasets.titanic()).cut(1).verdict
        'associated_only'
        """
        return _conclude(self.test, self.clustering.cut(n_clusters), self.settings)

    def to_json(self) -> str:
        """Return the findings as strict JSON."""
        from mcc_stats.reporting.records import to_record

        return json.dumps(to_record(self), indent=2, allow_nan=False)

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the report as one self-contained page.

        Parameters
        ----------
        path : str or path, optional
            Also write the page here.

        Returns
        -------
        str
        """
        from mcc_stats._utils.atomic import atomic_path
        from mcc_stats.reporting.html.page import render_html

        page = render_html(self)
        if path is not None:
            with atomic_path(path) as draft:
                draft.write_text(page, encoding="utf-8")
        return page

    def to_excel(self, path: str | os.PathLike[str]) -> None:
        """Write the report as a workbook: summary, crosstab, solutions and diagnostics.

        Parameters
        ----------
        path : str or path
            The file to write, ending in ``.xlsx``.
        """
        from mcc_stats.reporting.workbook import write_workbook

        write_workbook(self, path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the analysis to a file that `load` opens.

        Parameters
        ----------
        path : str or path
            The file to write, by convention ending in ``.mcc``.
        """
        from mcc_stats.saving import save_analysis

        save_analysis(self, path)


def decide(test: Clusterability, fit: Clustering, spread: Stability) -> tuple[str, str]:
    """Return the verdict and its reason. Noise can look stable, so the test comes first."""
    if not test.associated:
        return "no_evidence", "The variables are no more associated than chance would make them."
    for note in fit.diagnostics:
        if note.severity == "warning" and note.code in ARTEFACTS:
            return "associated_only", f"The variables are associated, but {ARTEFACTS[note.code]}."
    if fit.structure.kind == "gradient":
        return "associated_only", (
            "The variables are associated, but people differ by degrees: any clusters are "
            "convenient cuts of a continuum, not natural groups."
        )
    if fit.n_clusters == 1:
        return "associated_only", "The variables are associated, but they form a single cluster."
    if fit.structure.kind == "unclear" and len(fit.structure.evidence):
        return "associated_only", (
            "The variables are associated, but groups could not be told from a continuum."
        )
    if not spread._is_measured:
        return "associated_only", (
            f"The variables are associated, but it could not be measured whether the "
            f"{fit.n_clusters} clusters would come back in another sample."
        )
    stable = int((spread._holding >= STABLE_JACCARD).sum())
    across = "refits on halves of the people" if spread._is_replicated else f"{spread.kind} draws"
    if stable < 2 or 1 - spread.n_clusters_drawn.get(1, 0.0) < SPLIT_PROBABILITY:
        return "associated_only", (
            f"The variables are associated, but the split into {fit.n_clusters} clusters does "
            f"not hold across {across}."
        )
    return "clusterable", (
        f"The variables are associated, and {stable} of the {fit.n_clusters} clusters hold "
        f"across {across}."
    )


def analyze(
    data: Any,
    *,
    estimator: str | Estimator = "auto",
    min_overlap: int | str = "auto",
    ascent: str = "steepest",
    engine: str = "array",
    refine: bool = True,
    merge: bool = True,
    partition: str = "auto",
    n_clusters: int | None = None,
    method: str = "auto",
    alpha: float = 0.05,
    draws: int | str = "auto",
    rng: Seed = 0,
    **table_options: Any,
) -> Analysis:
    """Test for association, find the clusters, and say how sure they are.

    Parameters
    ----------
    data : Table, or anything that `tabulate` takes
        The categorical data. `table_options` go to `tabulate`.
    estimator, min_overlap, ascent, engine, refine, merge, partition
        As in `cluster`.
    n_clusters : int, optional
        Cut the tree at this many clusters instead of the number found.
    method, alpha
        As in `clusterability`.
    draws : int or "auto"
        As in `stability`; "auto" stops once the Monte Carlo error is small.
    rng : int or Generator
        The seed of every stage.

    Returns
    -------
    Analysis

    Notes
    -----
    Noise and slices of one scale can both look stable, so the verdict asks first whether there is
    association, then whether it is groups or a gradient, and only then whether the split holds.

    References
    ----------
    Corsini and Menardi (2025). Modal clustering for categorical data. arXiv:2502.15414.

    Examples
    --------
    >>> import mcc_stats as ms
    >>> ms.analyze(ms.datasets.titanic()).verdict
    'clusterable'
    """
    if draws != "auto":
        draws = check_integer("draws", draws, 1, MAX_DRAWS)
    seed = as_seed(rng)
    table = table_for(data, min_overlap, engine, table_options)
    count_draws(draws, table.n_cells)
    steps: dict[str, Any] = {"ascent": ascent, "engine": engine, "refine": refine, "merge": merge}
    steps["partition"] = partition
    test_it = partial(clusterability, table, method=method, alpha=alpha, rng=seed)
    with in_background(test_it) as wait_for_test:
        if table.codes.size <= LARGE_TABLE:
            wait_for_test()  # It is quick, and its errors then come before the search.
        fit = cluster(table, estimator=estimator, min_overlap=min_overlap, rng=seed, **steps)
        if n_clusters is not None:
            fit = fit.cut(n_clusters)
        test = wait_for_test()
    settings = {
        "estimator": estimator if isinstance(estimator, str) else _describe(estimator),
        "min_overlap": "auto" if min_overlap == "auto" else fit.route.min_overlap,
        **{name: value if name in fit.model.options else None for name, value in steps.items()},
        "n_clusters": n_clusters,
        "method": method,
        "alpha": float(alpha),
        "draws": draws,
        "table_options": {name: repr(value) for name, value in table_options.items()},
        "seed": seed,
        "versions": dict(_versions()),
    }
    return _conclude(test, fit, settings)


def _conclude(test: Clusterability, fit: Clustering, settings: dict[str, Any]) -> Analysis:
    """Measure the clusters' stability, and give the verdict."""
    spread = stability(fit, draws=settings["draws"], rng=settings["seed"])
    has_clusters = test.associated and fit.n_clusters > 1
    advice = notice_batteries(fit.table.codebook, fit.importance.to_dict()) if has_clusters else []
    found = dict.fromkeys((*test.diagnostics, *fit.diagnostics, *spread.diagnostics, *advice))
    diagnostics = tuple(sorted(found, key=lambda item: item.severity != "warning"))
    settings = settings | {"n_clusters": fit.model.cut_to}
    return Analysis(*decide(test, fit, spread), test, fit, spread, diagnostics, settings)


def _describe(estimator: Estimator) -> str:
    return repr(estimator) if is_dataclass(estimator) else type(estimator).__name__


@cache
def _versions() -> dict[str, str]:
    from importlib.metadata import version

    libraries = {name: version(name) for name in ("numpy", "scipy", "pandas", "statsmodels")}
    return {"mcc_stats": __version__, "python": platform.python_version(), **libraries}
