"""The methods paragraph of a paper, with the run's own settings, and the works that it cites."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from mcc_stats._version import __version__
from mcc_stats.reporting import wording
from mcc_stats.reporting.blocks import Aside, Block, Section
from mcc_stats.reporting.wording import counted, name, series

if TYPE_CHECKING:
    from mcc_stats.classes.paper import Paper

# By the citation as it stands in the text. Only those that the paragraph has are listed.
REFERENCES = {
    "Bakk & Vermunt, 2016": "Bakk, Z., & Vermunt, J. K. (2016). Robustness of stepwise latent "
    "class modeling with continuous distal outcomes. Structural Equation Modeling, 23, 20-31.",
    "Bolck et al., 2004": "Bolck, A., Croon, M., & Hagenaars, J. (2004). Estimating latent "
    "structure models with categorical variables: One-step versus three-step estimators. "
    "Political Analysis, 12, 3-27.",
    "Clogg & Goodman, 1985": "Clogg, C. C., & Goodman, L. A. (1985). Simultaneous latent structure "
    "analysis in several groups. Sociological Methodology, 15, 81-110.",
    "Goodman, 1974": "Goodman, L. A. (1974). Exploratory latent structure analysis using both "
    "identifiable and unidentifiable models. Biometrika, 61, 215-231.",
    "Lo et al., 2001": "Lo, Y., Mendell, N. R., & Rubin, D. B. (2001). Testing the number of "
    "components in a normal mixture. Biometrika, 88, 767-778.",
    "McLachlan, 1987": "McLachlan, G. J. (1987). On bootstrapping the likelihood ratio test "
    "statistic for the number of components in a normal mixture. Applied Statistics, 36, 318-324.",
    "Schwarz, 1978": "Schwarz, G. (1978). Estimating the dimension of a model. Annals of "
    "Statistics, 6, 461-464.",
    "Vermunt, 2010": "Vermunt, J. K. (2010). Latent class modeling with covariates: Two improved "
    "three-step approaches. Political Analysis, 18, 450-469.",
    "Vuong, 1989": "Vuong, Q. H. (1989). Likelihood ratio tests for model selection and non-nested "
    "hypotheses. Econometrica, 57, 307-333.",
}


def _data(paper: Paper) -> list[str]:
    table, most = paper.fit.table, len(paper.models)
    options, codes = table.codebook.options, {note.code for note in paper.diagnostics}
    sizes = f"1 to {most} classes" if most > 1 else "1 class"
    sentences = [
        f"Latent class models (Goodman, 1974) with {sizes} "
        f"were fitted to {counted(table.n_variables, 'categorical indicator')} from "
        f"{counted(round(table.total), 'respondent')} by maximum likelihood, with the EM algorithm "
        f"in mcc-stats {__version__}."
    ]
    if binned := [name(each.name) for each in table.codebook.codings if each.bin_labels]:
        sentences.append(f"Numbers were cut into categories: {wording.listing(binned, 8)}.")
    if "off_scale_answers" in codes:
        sentences.append('Off-scale answers, such as "Don\'t know", were treated as missing.')
    if options.missing == "drop":
        sentences.append("Respondents with a missing answer were excluded.")
    elif table.n_blank:
        sentences.append(
            f"A further {wording.number(table.n_blank)} answered no indicator, and were excluded."
        )
    if table.answers.has_gaps:
        sentences.append(
            "All available answers were used (full-information maximum likelihood), which assumes "
            "that the others are missing at random."
        )
    elif max(table.missing_codes) >= 0:
        sentences.append("A missing answer was treated as a category of its own.")
    if table.respondents.has_design:
        roles = {"weights": options.weights, "strata": options.strata}
        roles["sampling units"] = None if table.sample.units is None else options.unit
        given = [f"{role} ({name(column)})" for role, column in roles.items() if column is not None]
        sentences.append(
            f"The estimates and their errors allow for the survey's {series(given or ['design'])}. "
            "Log-likelihoods and information criteria were computed at the effective sample size "
            f"of {table.effective_size:,.0f}, and each likelihood ratio was divided by its design "
            "effect."
        )
    return sentences


def _choice(paper: Paper) -> list[str]:
    fit, models = paper.fit, paper.models
    best, sentences = int(models["bic"].idxmin()), []
    if len(models) > 1:
        least, most = models["n_starts"].iloc[1:].agg(["min", "max"])
        starts = counted(most, "random start")
        starts = starts if least == most else f"{least:,} to {starts}"
        draws = " and the bootstrap likelihood-ratio test (McLachlan, 1987) with "
        draws += counted(paper.bootstrap, "draw")
        sentences += [
            f"Each model of two or more classes was run from {starts} (seed {paper.seed}).",
            "The models were compared by information criteria, and by the Vuong-Lo-Mendell-Rubin "
            f"test (Vuong, 1989; Lo et al., 2001){draws * bool(paper.bootstrap)}.",
        ]
    lowest = "had the lowest BIC (Schwarz, 1978)"
    sentences.append(
        f"The {fit.n_classes}-class model {lowest}, and is reported."
        if fit.n_classes == best
        else f"The {fit.n_classes}-class model is reported; the {best}-class model {lowest}."
    )
    if fit.n_classes > 1:
        sentences.append(
            f"Its best log-likelihood was reached by {fit.n_best:,} of "
            f"{counted(fit.n_starts, 'start')}, and its entropy was {fit.criteria['entropy']:.2f}."
        )
    return sentences


def _variables(tests: pd.DataFrame) -> str:
    return series([name(variable) for variable in tests.index])


def _inference(paper: Paper) -> list[str]:
    fit, codes = paper.fit, {note.code for note in paper.fit.diagnostics}
    sentences = [
        "Standard errors are robust (sandwich) errors from the observed information, and the 95% "
        "intervals of probabilities are Wilson intervals based on them."
    ]
    if "boundary_estimates" in codes:
        sentences.append("Probabilities estimated at 0 or 1 were held fixed.")
    if codes & {"too_many_parameters", "not_identified"}:
        sentences.append("The model is not identified, so its estimates are not unique.")
    if len(fit.residuals):
        sentences.append(
            "Local independence was checked by bivariate Pearson residuals, of which the largest "
            f"was {fit.residuals['bvr'].max():.2f} per degree of freedom."
        )
    if paper.predictors:
        sentences.append(
            f"Class membership was regressed on {_variables(paper.predictors.tests)} "
            "by the three-step maximum-likelihood method with modal assignment (Vermunt, 2010), "
            f"among the {counted(paper.predictors.n_used, 'respondent')} with every predictor."
        )
    if paper.outcomes:
        sentences.append(
            f"The classes were compared on {_variables(paper.outcomes.tests)} by "
            "the BCH method with modal assignment (Bolck et al., 2004; Bakk & Vermunt, 2016)."
        )
    if paper.predictors or paper.outcomes:
        sentences.append("The probabilities of misclassification were taken as known.")
    if paper.groups:
        sentences.append(
            f"Measurement invariance across {name(paper.groups.by)} was tested by comparing "
            "pooled, invariant and free multi-group models (Clogg & Goodman, 1985)."
        )
    return sentences


def _structure(paper: Paper) -> list[str]:
    if paper.analysis.verdict == "no_evidence":
        return ["A test of mutual independence found no association among the indicators."]
    if not len(paper.analysis.structure.evidence):
        return []
    finding = {
        "groups": "favoured distinct groups",
        "poles": "favoured a continuum with two poles, so the classes are not sharply distinct",
        "gradient": "favoured a continuum, so the classes are to be read as cuts of it",
        "unclear": "did not settle whether the classes are distinct groups",
    }[paper.analysis.structure.kind]
    return [f"A comparison with latent trait models {finding}."]


def methods_section(paper: Paper) -> Section:
    """The paragraph and its references."""
    text = " ".join([*_data(paper), *_choice(paper), *_inference(paper), *_structure(paper)])
    cited = [Aside(work) for citation, work in REFERENCES.items() if citation in text]
    blocks: list[Block] = [text, *cited]
    return Section("A methods paragraph", blocks, "Methods")
