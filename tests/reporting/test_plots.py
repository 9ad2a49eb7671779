"""Every plot draws the values that the results hold, and fits its figure."""

import numpy as np
import pandas as pd
import pytest
import scipy
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

import mcc_stats as ms
from mcc_stats.reporting.figures.palette import cluster_colour


def axes(height=6):
    return Figure((7, height), layout="constrained").add_subplot()


def rows_of(ax):
    return [" ".join(label.get_text().split()) for label in ax.get_yticklabels()]


def widths(bars):
    return np.array([bar.get_width() for bar in bars])


@pytest.mark.parametrize("plot", [name for name in ms.plots.__all__ if "wave" not in name])
def test_every_plot_draws_a_survey_inside_its_figure(analysis, plot):
    ax = axes()
    assert getattr(ms.plots, plot)(analysis("survey" if "bars" in plot else "wide"), ax=ax) is ax
    ax.figure.draw_without_rendering()
    assert (ax.figure.get_tightbbox().extents * [-1, -1, 1, 1] <= [0.05, 0.05, 7.05, 6.05]).all()
    if plot.startswith(("bubble", "cell", "coassignment", "pair", "cluster_profiles")):
        assert any("Shown:" in text.get_text() for text in ax.texts)
    if plot in ("cluster_profiles", "pair_association", "bubble_table"):
        assert len(set(rows_of(ax))) == len(rows_of(ax))


def test_bubble_areas_are_counts_colours_are_clusters_and_holes_are_doubt(analysis):
    spread = analysis("titanic").stability
    bubbles = ms.plots.bubble_table(spread, ax=axes()).collections[0]
    areas, holes = bubbles.get_sizes()[::2], bubbles.get_sizes()[1::2]
    cells = spread.cells.sort_values("count")
    order = np.argsort(areas)
    np.testing.assert_allclose(areas[order] / areas.sum(), cells["count"] / 2201)
    np.testing.assert_allclose((holes / areas)[order], 1 - cells["confidence"], atol=1e-9)
    colours = [to_hex(colour) for colour in bubbles.get_facecolors()[::2][order]]
    assert colours == [cluster_colour(cluster) for cluster in cells["cluster"]]


def test_profile_bars_are_the_shares_of_each_cluster(analysis):
    result, data = analysis("titanic"), ms.datasets.titanic()
    ax = ms.plots.cluster_profiles(result, ax=axes())
    answers = [row.split(" = ") for row in rows_of(ax)]
    assert len(answers) == 8
    for cluster, members in data.groupby(result.clustering.labels):
        full, bars = ax.containers[2 * cluster : 2 * cluster + 2]
        expected = [(members[variable] == level).mean() for variable, level in answers]
        np.testing.assert_allclose(widths(bars) / widths(full), expected)


def test_the_forest_puts_cells_at_their_densities_and_points_to_their_parents(analysis):
    fit = analysis("titanic").clustering
    ax = ms.plots.cell_forest(fit, ax=axes(8))
    cells = [tuple(row.split(" / ")) for row in rows_of(ax)]
    drawn = fit.cells.loc[cells]
    np.testing.assert_allclose([line.get_xdata()[0] for line in ax.lines], drawn["density"])
    assert [line.get_marker() == "*" for line in ax.lines] == drawn["is_mode"].tolist()
    arrows = [text for text in ax.texts if not text.get_text()]
    edges = {(cells[arrow.xyann[1]], cells[arrow.xy[1]]) for arrow in arrows}
    assert edges == set(fit.to_networkx().edges)


def test_the_tree_joins_the_basins_at_their_saddle_and_uses_their_names(analysis):
    fit = analysis("titanic").clustering.rename({1: "Saved"})
    ax = ms.plots.cluster_tree(fit, ax=axes())
    tips = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == "o"]
    peaks = fit.cells.groupby("cluster")["density"].max()
    assert dict(zip(rows_of(ax), tips, strict=True)) == {
        "Cluster 0 (1,246)": peaks[0],
        "Saved (955)": peaks[1],
    }
    np.testing.assert_allclose(ax.lines[-1].get_xdata(), fit.tree.merges["height"].item())


def test_the_bars_of_k_are_its_probabilities(analysis):
    spread = analysis("noise").stability
    bars = ms.plots.cluster_count(spread, ax=axes()).containers[0]
    assert len(bars) > 1
    drawn = {round(bar.get_center()[0]): bar.get_height() for bar in bars}
    assert drawn == pytest.approx(spread.n_clusters.to_dict())


def test_the_shades_of_coassignment_are_its_probabilities(analysis):
    spread = analysis("titanic").stability
    ax = ms.plots.coassignment_matrix(spread, ax=axes(8))
    cells = [tuple(row.split(" / ")) for row in rows_of(ax)]
    np.testing.assert_allclose(ax.images[0].get_array(), spread.coassignment().loc[cells, cells])


def test_the_null_is_the_chi_square_density_or_the_resamples():
    test = ms.clusterability(ms.Table.from_counts([[30, 40, 35], [45, 35, 30]]))
    ax = ms.plots.null_distribution(test, ax=axes())
    places, heights = ax.collections[0].get_paths()[0].vertices.T
    curve = heights > 0
    np.testing.assert_allclose(heights[curve], scipy.stats.chi2(test.df).pdf(places[curve]))
    assert ax.lines[0].get_xdata()[0] == test.deviance

    test = ms.clusterability(ms.datasets.independent(60, 4, rng=1), method="permutation")
    ax = ms.plots.null_distribution(test, statistic="pairwise", ax=axes())
    places, heights = ax.patches[0].get_xy().T
    counts, _ = np.histogram(test.null_statistics["pairwise"], np.unique(places))
    assert counts.sum() == test.n_resamples
    np.testing.assert_array_equal(heights[1 : 2 * len(counts) : 2], counts)
    assert ax.lines[0].get_xdata()[0] == test.observed_statistics["pairwise"]


def test_under_a_design_the_null_is_that_of_the_design_based_test(analysis):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.integers(3, size=(600, 2)), columns=["a", "b"])
    test = ms.clusterability(data.assign(w=rng.uniform(0.5, 2, 600)), weights="w")
    ax, found = ms.plots.null_distribution(test, ax=axes()), test.observed_statistics
    reference = scipy.stats.f(found["numerator_df"], found["denominator_df"])
    places, heights = ax.collections[0].get_paths()[0].vertices.T
    np.testing.assert_allclose(heights[heights > 0], reference.pdf(places[heights > 0]))
    assert reference.sf(ax.lines[0].get_xdata()[0]) == pytest.approx(test.pvalue)
    assert "two-way" in ms.plots.null_distribution(analysis("survey"), ax=axes()).get_xlabel()


def test_the_residual_bars_are_the_largest_adjusted_residuals(analysis):
    test = analysis("titanic").test
    ax, residuals = ms.plots.cell_residuals(test, ax=axes()), test.residuals["residual"]
    cells = [tuple(row.split(" / ")) for row in rows_of(ax)]
    assert set(cells) == set(residuals.abs().nlargest(12).index)
    np.testing.assert_allclose(widths(ax.containers[0]), residuals.loc[cells])


def test_the_shades_of_pairs_are_cramers_v(analysis):
    ax, data = ms.plots.pair_association(analysis("titanic"), ax=axes()), ms.datasets.titanic()
    names, shades = [row.split(" (")[0] for row in rows_of(ax)], ax.images[0].get_array()
    for row, column in np.argwhere(~np.eye(3, dtype=bool)):
        counts = pd.crosstab(data[names[row]], data[names[column]])
        plain = scipy.stats.contingency.association(counts)
        assert shades[row, column] == pytest.approx(plain, abs=0.003)  # less its small bias


def test_the_map_puts_each_person_at_their_scores(analysis):
    fit = analysis("wide").clustering
    dots = ms.plots.people_map(fit, ax=axes()).collections[0]
    scores = fit.structure.scores.to_numpy()[:, :2]
    distances, people = scipy.spatial.KDTree(scores).query(dots.get_offsets())
    assert distances.max() < 1e-9
    assert sorted(people) == list(range(300))
    colours = [to_hex(colour) for colour in dots.get_facecolors()]
    assert colours == [cluster_colour(cluster) for cluster in fit.labels.iloc[people]]


def test_diverging_bars_are_the_weighted_shares_about_the_middle(analysis, survey_crosstab):
    ax = ms.plots.diverging_bars(analysis("survey"), variable="q2", ax=axes())
    shares = survey_crosstab("q2")
    assert rows_of(ax) == ["Early birds", "Cluster 1", "Cluster 2", "Everyone"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == shares.index.tolist()
    np.testing.assert_allclose([widths(bars) for bars in ax.containers], shares, atol=1e-9)
    np.testing.assert_allclose([bar.get_x() for bar in ax.containers[2]], 0, atol=1e-9)


def test_a_plot_of_doubtful_clusters_says_so(analysis):
    for name, note in (("noise", "Not a finding"), ("gradient", "cuts of a continuum")):
        ax = ms.plots.cluster_profiles(analysis(name), ax=axes())
        assert any(note in text.get_text() for text in ax.texts)


def test_plots_refuse_what_they_cannot_draw(analysis):
    result = analysis("titanic")
    with pytest.raises(ms.DataError, match=r"stability\(\)"):
        ms.plots.cluster_count(result.clustering, ax=axes())
    with pytest.raises(ms.DataError, match="statistic"):
        ms.plots.null_distribution(result, statistic="mean", ax=axes())
    with pytest.raises(ms.DataError, match="bubble_table"):
        ms.plots.people_map(result, ax=axes())
    with pytest.raises(ms.DataError, match=r"not among the scales.*q0"):
        ms.plots.diverging_bars(analysis("survey"), variable="region", ax=axes())
