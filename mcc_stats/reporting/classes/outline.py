"""What stands in a paper's page, and in what order; and its record as plain values."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from mcc_stats.reporting.banner import Banner, cautions_of, describe_data
from mcc_stats.reporting.blocks import Block, Drawing, Section
from mcc_stats.reporting.classes import plots, tables
from mcc_stats.reporting.classes.methods import methods_section
from mcc_stats.reporting.wording import counted

if TYPE_CHECKING:
    from mcc_stats.analysis import Analysis
    from mcc_stats.classes.bch import Outcomes
    from mcc_stats.classes.fit import ClassFit
    from mcc_stats.classes.paper import Paper
    from mcc_stats.classes.three_step import Predictors


def _verdict(analysis: Analysis) -> tuple[str, str]:
    """Whether there are types behind the classes, which the classes themselves cannot say."""
    structure = analysis.structure
    if analysis.verdict == "no_evidence":
        return "No evidence of classes", f"{analysis.reason} Any classes below may be accidents."
    if structure.kind == "gradient":
        return "No distinct groups: these classes are cuts of a continuum", (
            "People differ by degree. Information criteria and likelihood-ratio tests ask for "
            "several classes on a continuum too, so describe the classes as levels, and not as "
            "types of people."
        )
    if structure.kind == "poles":
        return "People gather at two poles of a continuum", (
            "Most lean to one of two camps, but the line between them is not sharp. Any further "
            "classes are likely to be steps along the way."
        )
    if structure.kind == "groups" and analysis.verdict == "clusterable":
        return "The data hold distinct groups", (
            "Separate types of people explain the answers better than a smooth scale does. The "
            f"cluster report, which goes by replication too, finds {structure.n_clusters} of them."
        )
    reason = structure.reason if analysis.verdict == "clusterable" else analysis.reason
    return "It is not clear that these classes are distinct groups", (
        f"{reason} Latent classes also cut a continuum, so do not call them types on this evidence."
    )


def paper_banner(paper: Paper) -> Banner:
    """The top of the page: the library's own verdict."""
    fit = paper.fit
    how = "by the lowest BIC" if fit.n_classes == paper.models["bic"].idxmin() else "as asked"
    figures = [(str(fit.n_classes), f"{'class' if fit.n_classes == 1 else 'classes'}, {how}")]
    if fit.n_classes > 1:
        figures.append((f"{fit.criteria['entropy']:.2f}", "entropy"))
        figures.append((f"{fit.n_best:,} of {fit.n_starts:,}", "starts reached the maximum"))
    cautions = cautions_of(paper.diagnostics)
    return Banner(*_verdict(paper.analysis), *cautions, figures, describe_data(fit.table))


def models_section(paper: Paper) -> Section:
    """The table of models, and its elbow plot."""
    blocks = tables.models_blocks(paper.models, paper.fit.n_classes)
    caption = "The criteria by the number of classes. The dotted line marks the model reported."
    blocks.append(
        Drawing("picture", partial(plots.elbow_plot, paper.models, paper.fit.n_classes), caption)
    )
    return Section("How many classes?", blocks, "Models")


def classes_section(fit: ClassFit) -> Section:
    """The classes' shares and answers, with the profile plot."""
    caption = "Each class's probability of each answer, with its 95% interval. "
    picture = Drawing(
        "picture", partial(plots.profile_plot, fit), caption + plots.profile_rows(fit)[2]
    )
    blocks: list[Block] = [tables.shares_grid(fit), picture, *tables.answers_blocks(fit)]
    return Section(f"The model of {counted(fit.n_classes, 'class', 'classes')}", blocks, "Classes")


def paper_sections(paper: Paper) -> list[Section]:
    """All the sections of the page."""
    fit = paper.fit
    return [
        models_section(paper),
        classes_section(fit),
        *([tables.classification_section(fit)] if fit.n_classes > 1 else []),
        tables.residuals_section(fit),
        *(tables.predictors_sections(paper.predictors) if paper.predictors else []),
        *(tables.outcomes_sections(paper.outcomes) if paper.outcomes else []),
        *([tables.groups_section(paper.groups)] if paper.groups else []),
        tables.missing_section(fit),
        methods_section(paper),
    ]


def _fit_sections(fit: ClassFit) -> list[Section]:
    lead = (
        f"{describe_data(fit.table)} The log-likelihood is {fit.log_likelihood:,.3f}, reached by "
        f"{fit.n_best:,} of {counted(fit.n_starts, 'start')}."
    )
    section = classes_section(fit)
    return [Section(section.title, [lead, *section.blocks])]


def _fit_record(fit: ClassFit) -> dict[str, Any]:
    return {
        "n_classes": fit.n_classes,
        **fit.criteria,
        "n_best": fit.n_best,
        "n_starts": fit.n_starts,
        "shares": fit.shares.to_numpy(),
        "share_intervals": fit.share_intervals.reset_index(),
        "answers": fit.answers.reset_index(),
        "mean_posterior": fit.mean_posterior.to_numpy(),
        "classification": fit.classification.to_numpy(),
        "residuals": fit.residuals,
    }


def _predictors_record(result: Predictors) -> dict[str, Any]:
    frames = {key: getattr(result, key).reset_index() for key in ("coefficients", "tests")}
    plain = ("reference", "baselines", "corrected", "n_used")
    return (
        frames | {key: getattr(result, key) for key in plain} | {"n_left_out": len(result.left_out)}
    )


def _outcomes_record(result: Outcomes) -> dict[str, Any]:
    frames = {key: getattr(result, key).reset_index() for key in ("means", "tests", "pairs")}
    return frames | {"corrected": result.corrected}


def paper_record(paper: Paper) -> dict[str, Any]:
    """The paper's contents, for JSON. A part that was not asked for is None."""
    analysis, groups = paper.analysis, paper.groups
    return {
        "verdict": analysis.verdict,
        "reason": analysis.reason,
        "kind": analysis.structure.kind,
        "models": paper.models.reset_index(),
        **_fit_record(paper.fit),
        "predictors": paper.predictors and _predictors_record(paper.predictors),
        "outcomes": paper.outcomes and _outcomes_record(paper.outcomes),
        "groups": groups
        and {
            "by": groups.by,
            "models": groups.models.reset_index(),
            "shares": {group: row for group, *row in groups.shares.itertuples()},
        },
        "methods": methods_section(paper).blocks[0],
        "settings": {"starts": paper.starts, "seed": paper.seed, "bootstrap": paper.bootstrap},
    }


# For `reporting.outline`, by the name of each result's class.
CLASS_OUTLINES: dict[str, Callable[[Any], list[Section]]] = {
    "Paper": paper_sections,
    "ClassFit": _fit_sections,
    "Predictors": tables.predictors_sections,
    "Outcomes": tables.outcomes_sections,
}
