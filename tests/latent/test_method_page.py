"""The numbers on the method page, which users quote, are those in the code."""

from pathlib import Path

import numpy as np

from mcc_stats.latent import basins, evidence, fits, likelihood, path, prior
from mcc_stats.latent.selection import choice, decision, families, halves, poles, search
from mcc_stats.segments import axes, kmeans, scaling, valley

PAGE = Path(__file__).parents[2] / "docs" / "method.md"


def statements():
    nodes = [len(likelihood.nodes(1, count)) for count in range(1, 6)]
    sigmas, per_round = np.sqrt(evidence.VARIANCES), fits.ROUND_TOLERANCES
    return [
        f"2 to {families.ALWAYS_FITTED} classes always, and at most {families.MOST_CLASSES}",
        f"at most {likelihood.MOST_TRAITS} gradients",
        f"at most {families.MOST_MIXTURE_CLASSES} classes",
        f"by a factor of {families.GAIN_DECAY} a step",
        f"{len(likelihood.nodes(2, 1))} in a factor mixture",
        "and {}, {}, {}, {} and {} for one to five".format(*nodes),
        f"Dirichlet, with {prior.SHARE_PSEUDO_COUNT:g} for",
        f"skew | Normal, with mean 0 and variance {prior.SKEW_VARIANCE} ",
        f"mu`$ | Normal, with mean 0 and variance {prior.INTERCEPT_VARIANCE:g}.",
        rf"\sigma_0 = {sigmas[0]:g}`",
        rf"\sigma_i = {sigmas[1]:g} \times {sigmas[2] / sigmas[1]:g}^",
        f"from 1 to {len(sigmas) - 1}.",
        f"by {evidence.CANDIDATE_STEPS} steps of EM with",
        f"pseudo-count of {evidence.FORM_PSEUDO_COUNT:g} spread",
        f"of {evidence.STRENGTH_PSEUDO_COUNT:g} over the strengths",
        f"{fits.ROUND_STEPS} steps of L-BFGS",
        f"at most {fits.ROUNDS} rounds",
        f"larger of {per_round * fits.LEAST_TOLERANCE:g} and",
        f"{per_round * fits.CLASS_TOLERANCE:.2%} of ",
        f"({per_round * fits.TRAIT_TOLERANCE:.1%} with a gradient)",
        f"best of {families.RANDOM_STARTS} random starts",
        f"after {families.TRIAL_STEPS} steps of EM",
        f"bandwidth {basins.BANDWIDTH},",
        f"into {path.BASINS[0]} basins",
        f"a penalty of {evidence.SKEW_PENALTY:g} and",
        f"reveal, and at least {evidence.LEAST_RELIABILITY}.",
        f"fewer than {decision.FEWEST_PEOPLE} people or {decision.FEWEST_VARIABLES} variables",
        f"no evidence reaches {decision.CLOSE:g}.",
        f"scale of {decision.FINE_SCALE} or more steps",
        f"less than {decision.CHAIN_UNEXPLAINED:.0%} of the pairs'",
        f"more than {decision.CHAIN_LEAD} times",
        f"*gradients* by at least {decision.CLASS_LEAD:g} ",
        f"more than {decision.MIXTURE_LEAD:g} and more than {decision.MIXTURE_LEAD_SHARE:.0%}",
        f"replicate at {decision.MIXTURE_REPLICATION},",
        f"no more than {decision.MOST_RESHAPING:.0%} of the variance",
        f"dips to at most {poles.HIGHEST_DIP} of",
        f"must gain {poles.LEAST_GAIN:g} in",
        f"kernel of {valley.BANDWIDTH} standard",
        f"below {search.HIGHEST_VALLEY} of the lower peak, with {valley.LEAST_SIDE:.0%} of",
        f"no less than {scaling.LEAST_DEVIATION},",
        f"at least one and at most {axes.MOST_AXES},",
        f"cloud of {kmeans.CAREFUL[-1]:,} points",
        f"noise of {kmeans.BANDWIDTH} of",
        f"from {kmeans.STARTS} starts",
        f"under {kmeans.LEAST_FILLED:.0%} of an equal share",
        f"halves, {halves.SPLITS} times",
        f"model's evidence reaches {search.LEAST_EVIDENCE:g}.",
        f"K is {choice.USUAL_SEGMENTS}, unless",
        "best of {}, {} and {} replicates".format(*choice.FINER_SEGMENTS),
        f"replicates better by more than {choice.SEGMENT_LEAD}. **",
        f"no more than {search.FEWEST_MEMBERS} people",
        f"plus {choice.FINER_BONUS} log K",
        f"more than {choice.WINNER_LEAD} ({choice.EASY_LEAD} if it is 2)",
        f"leads plain classes by {decision.SETTLED:g} and",
        f"choice {choice.SIMULATED_SAMPLES} times",
        f"{search.FEWEST_CELLS:,} to {search.FIRST_CELLS:,} cells",
        f"keep {1 - search.LEAST_SAVING:.0%} of the cells",
        f"up to {search.MOST_CELLS:,} if",
    ]


def test_the_page_states_the_constants():
    text = " ".join(PAGE.read_text(encoding="utf-8").split())
    assert [each for each in statements() if each not in text] == []
