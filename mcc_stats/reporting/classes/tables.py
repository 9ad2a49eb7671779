"""The results of latent classes as plain tables, which paste into a word processor."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mcc_stats.reporting import wording
from mcc_stats.reporting.blocks import Aside, Block, Figure, Grid, Section
from mcc_stats.reporting.names import Names
from mcc_stats.reporting.wording import counted, name

if TYPE_CHECKING:
    from mcc_stats.classes.bch import Outcomes
    from mcc_stats.classes.fit import ClassFit
    from mcc_stats.classes.groups import GroupComparison
    from mcc_stats.classes.three_step import Predictors

MOST_RESIDUALS = 10
# Odds ratios past this, or below its inverse, are written with an exponent.
LARGEST_PLAIN = 1e5
_CRITERIA = {"aic": "AIC", "bic": "BIC", "abic": "aBIC", "caic": "CAIC"}
ALPHA = 0.05
_GROUP_MODELS = {
    "pooled": "the same classes, in the same shares",
    "invariant": "the same classes, in different shares",
    "free": "different classes, whose shares cannot be compared",
}
_TESTS = {"vlmr_p": "VLMR p", "blrt_p": "BLRT p"}


def class_names(count: int) -> list[str]:
    """What the classes are called. The numbers are those of `ClassFit.labels`."""
    return [f"Class {at}" for at in range(count)]


def _p(value: float) -> str:
    return "<0.001" if value < 0.001 else Figure(value, 3)


def _odds(value: float) -> str:
    is_extreme = value > LARGEST_PLAIN or value < 1 / LARGEST_PLAIN
    return f"{value:.1e}" if is_extreme else Figure(value, _digits(value))


def _digits(size: float) -> int:
    """The decimals that show two figures of a number of this size, and never fewer than three."""
    return int(np.clip(1 - np.floor(np.log10(size)), 3, 12)) if 0 < size < np.inf else 3


def _criteria(row: pd.Series) -> list[str]:
    return [
        Figure(row["log_likelihood"], 2),
        Figure(row["parameters"], 0),
        *(Figure(row[key], 2) for key in _CRITERIA),
        Figure(row["entropy"], 3),
    ]


_CRITERIA_HEADER = ["Log-likelihood", "Parameters", *_CRITERIA.values(), "Entropy"]


def models_blocks(models: pd.DataFrame, chosen: int) -> list[Block]:
    """The table of models."""
    tests = [key for key in _TESTS if key in models]
    rows = [
        [
            f"{count}*" if count == chosen else str(count),
            *_criteria(row),
            Figure(row["smallest_share"]),
            *(_p(row[key]) for key in tests),
            f"{row['n_best']} of {row['n_starts']}" if count > 1 else "-",
        ]
        for count, row in models.iterrows()
    ]
    header = ["Classes", *_CRITERIA_HEADER, "Smallest class", *map(_TESTS.get, tests)]
    lowest = [f"{label} at {models[key].idxmin()}" for key, label in _CRITERIA.items()]
    drawn = ", and BLRT the bootstrap likelihood-ratio test," * ("blrt_p" in tests)
    key = Aside(
        f"* The model reported. Lower criteria are better; the lowest are {wording.series(lowest)}"
        ". aBIC is the sample-size adjusted BIC, and CAIC the consistent AIC. VLMR is the "
        f"Vuong-Lo-Mendell-Rubin test{drawn} against the row above."
    )
    return [Grid([*map(str, header), "Starts at the maximum"], rows), key]


def shares_grid(fit: ClassFit) -> Grid:
    """The classes' shares, by the model and by the labels."""
    assigned = fit.shares.to_numpy() @ fit.classification.to_numpy()
    rows = [
        [label, *(Figure(value, 3) for value in (*row, share))]
        for label, row, share in zip(
            class_names(fit.n_classes), fit.share_intervals.to_numpy(), assigned, strict=True
        )
    ]
    return Grid(["Class", "Share", "SE", "95% from", "to", "Share assigned"], rows)


def answer_rows(fit: ClassFit) -> tuple[list[tuple[Hashable, Hashable]], np.ndarray]:
    """Each (variable, level), and its columns of `ClassFit.answers`, (levels, K, 4)."""
    keys = [key[:2] for key in fit.answers.index[:: fit.n_classes]]
    return keys, fit.answers.to_numpy().reshape(len(keys), fit.n_classes, -1)


def answers_blocks(fit: ClassFit) -> list[Block]:
    """The probability of each answer in each class, with its standard error."""
    names, rows, before = Names(fit.table), [], None
    keys, values = answer_rows(fit)
    for at, ((variable, level), own) in enumerate(zip(keys, values, strict=True)):
        is_first, before = not at or variable != before, variable
        row = [names.short[variable] if is_first else "", name(level)]
        for chance, se, *_ in own:
            row += [Figure(chance, 3), "fixed" if se == 0 else Figure(se, 3)]
        rows.append(row)
    header = [text for label in class_names(fit.n_classes) for text in (label, "SE")]
    blocks: list[Block] = [
        "The probability of each answer in each class, with its robust standard error:",
        Grid(["Variable", "Answer", *header], rows, text_columns=2),
    ]
    if (values[..., 1] == 0).any():
        blocks.append(Aside("A probability on the boundary, at 0 or 1, is held fixed."))
    return blocks


def classification_section(fit: ClassFit) -> Section:
    """The two tables of how surely people are placed."""
    labels = class_names(fit.n_classes)

    def grid(frame: pd.DataFrame, corner: str, header: list[str]) -> Grid:
        rows = [
            [label, *(Figure(value, 3) for value in row)]
            for label, row in zip(labels, frame.to_numpy(), strict=True)
        ]
        return Grid([corner, *header], rows)

    blocks: list[Block] = [
        f"The entropy is {fit.criteria['entropy']:.3f}, where 1 means that everybody's class is "
        "certain. The mean posterior probability of each class, by the class assigned:",
        grid(fit.mean_posterior, "Assigned to", labels),
        "The probability of being assigned to each class, by the latent class:",
        grid(fit.classification, "Latent class", [f"To {label.lower()}" for label in labels]),
    ]
    return Section("How surely people are classified", blocks, "Classification")


def residuals_section(fit: ClassFit, most: int = MOST_RESIDUALS) -> Section:
    """The pairs of variables that the classes reproduce worst."""
    names, worst = Names(fit.table, 60).short, fit.residuals[:most]
    rows = [
        [names[first], names[second], Figure(statistic, 2), Figure(df, 0), Figure(bvr, 2), _p(p)]
        for first, second, statistic, df, bvr, p in worst.itertuples(index=False)
    ]
    header = ["Variable", "With", "Pearson's X\u00b2", "df", "X\u00b2 / df", "p"]
    key = Aside(
        f"The worst {len(worst):,} of {counted(len(fit.residuals), 'pair')}. The model takes the "
        "answers as independent within a class, and a large residual says that a pair is not. The "
        "p-values err high, as the model was fitted to these answers, and are not adjusted for the "
        "number of pairs."
    )
    return Section("Local dependence", [Grid(header, rows, text_columns=2), key], "Residuals")


def missing_section(fit: ClassFit) -> Section:
    """How many answered each variable."""
    table, sample = fit.table, fit.table.sample
    gaps = (table.answers.codes < 0)[sample.cells]
    names, lacking = Names(table).short, sample.people @ gaps
    rows = [
        [
            names[variable],
            Figure(table.total - count, 0),
            Figure(count, 0),
            Figure(count / table.total),
        ]
        for variable, count in zip(table.variables, lacking, strict=True)
    ]
    complete = table.total - float(sample.people @ gaps.any(axis=1))
    lead = (
        f"{wording.number(complete)} of {counted(table.total, 'respondent')} answered everything."
    )
    if not table.ignores_missing and max(table.missing_codes) >= 0:
        lead = "A missing answer was counted as one more level of its variable."
    if table.n_blank:
        lead += f" Another {wording.number(table.n_blank)} answered nothing, and were left out."
    grid = Grid(["Variable", "Answered", "Missing", "Share missing"], rows)
    return Section("Missing answers", [lead, grid] if lacking.any() else [lead], "Missing")


def _wald_grid(tests: pd.DataFrame) -> Grid:
    used = [key for key in ("n_used",) if key in tests]
    rows = [
        [name(variable), Figure(statistic, 2), Figure(df, 0), _p(p), *(Figure(n, 0) for n in rest)]
        for variable, statistic, df, p, *rest in tests.itertuples()
    ]
    return Grid(["Variable", "Wald statistic", "df", "p", *["Respondents"] * len(used)], rows)


def predictors_sections(result: Predictors) -> list[Section]:
    """The multinomial logit of the clusters."""
    rows = []
    for (cluster, term), logit, se, *odds, p in result.coefficients.itertuples():
        logits = [Figure(value, _digits(se)) for value in (logit, se)]
        rows.append([result.names[cluster], name(term), *logits, *map(_odds, odds), _p(p)])
    header = [f"Against {result.names[result.reference]}", "Term", "Logit", "SE", "Odds ratio"]
    method = (
        "corrected for misclassification" if result.corrected else "of the clusters as assigned"
    )
    key = f"A multinomial logit, {method}, on {counted(result.n_used, 'respondent')}."
    if len(result.left_out):
        key += f" Left out for lack of a value: {counted(len(result.left_out), 'row')}."
    if result.baselines:
        bases = [f"{name(column)}={name(level)}" for column, level in result.baselines.items()]
        key += f" Levels are compared with {wording.series(bases)}."
    blocks: list[Block] = [
        Grid([*header, "95% from", "to", "p"], rows, text_columns=2),
        Aside(key),
        "Whether each predictor matters, given the others:",
        _wald_grid(result.tests),
    ]
    return [Section("Predictors", blocks, "Predictors")]


def outcomes_sections(result: Outcomes) -> list[Section]:
    """The clusters' means of the outcomes, and their differences."""
    errors = result.means["se"].groupby("variable", sort=False).max()
    digits = {variable: _digits(se) for variable, se in errors.items()}
    means = [
        [name(variable), result.names[cluster], *(Figure(each, digits[variable]) for each in row)]
        for (variable, cluster), *row in result.means.itertuples()
    ]
    pairs = [
        [
            name(variable),
            f"{result.names[cluster]} less {result.names[other]}",
            *(Figure(each, digits[variable]) for each in row),
            _p(p),
        ]
        for (variable, cluster, other), *row, p in result.pairs.itertuples()
    ]
    method = "corrected for misclassification (BCH)" if result.corrected else "as assigned"
    blocks: list[Block] = [
        Grid(["Outcome", "In", "Mean", "SE", "95% from", "to"], means, text_columns=2),
        Aside(f"The means are {method}. For a level of a column, the mean is its share."),
        "Whether the means differ at all:",
        _wald_grid(result.tests),
        "The differences, whose p-values are not adjusted for their number:",
        Grid(["Outcome", "Pair", "Difference", "SE", "95% from", "to", "p"], pairs, text_columns=2),
    ]
    return [Section("Outcomes", blocks, "Outcomes")]


def groups_section(groups: GroupComparison) -> Section:
    """The three models of the groups, and each group's shares of the common classes."""
    models = [
        [
            label,
            *_criteria(row),
            Figure(row["statistic"], 2),
            Figure(row["df"], 0),
            _p(row["pvalue"]),
        ]
        for label, (_, row) in zip(
            ("Pooled", "Invariant", "Free"), groups.models.iterrows(), strict=True
        )
    ]
    shares = [
        [name(group), *(Figure(each, 3) for each in row)]
        for group, *row in groups.shares.itertuples()
    ]
    rejected = groups.models.index[groups.models["pvalue"] <= ALPHA]
    tested = rejected[-1] if len(rejected) else "pooled"
    best = groups.models["bic"].idxmin()
    finding = f"The tests, at {ALPHA:.0%}, favour the {tested} model: {_GROUP_MODELS[tested]}. "
    finding += (
        "So does BIC." if best == tested else f"BIC favours the {best} one: {_GROUP_MODELS[best]}."
    )
    blocks: list[Block] = [
        finding,
        Grid(["Model", *_CRITERIA_HEADER, "Likelihood ratio", "df", "p"], models),
        Aside(
            "Pooled: the groups do not differ. Invariant: they have the same classes, in shares of "
            "their own. Free: each has its own classes. Each test is against the row above."
        ),
        "Each group's shares of the classes in the invariant model. That model is fitted afresh, "
        "and each of its classes has the number of the reported class that it is most like:",
        Grid([name(groups.by), *class_names(groups.shares.shape[1])], shares),
    ]
    return Section(f"Are the classes the same for each {name(groups.by)}?", blocks, "Groups")
