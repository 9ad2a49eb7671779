"""Check latent classes against the figures that Mplus and R's glca printed.

    python benchmarks/mplus.py FOLDER [CASE ...]

FOLDER holds cases.json, with its definitions and tolerances, and the cases' data. Every fit takes
the default starts. The exit status is 1 if a figure is missed.
"""

import argparse
import json
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import mcc_stats as ms

SKIPPED = """Not checked, as no public name gives them: lmr_p, lmr_statistic, vlmr_mean and vlmr_sd;
outcomes by maximum likelihood (DU3STEP); the invariant model's probabilities and overall shares.
Not figures of the fit: start_hit_rate, blrt_draws, and blrt_p, of which blrt_rejects is checked."""
# The level of the bootstrap test.
ALPHA = 0.05


class Checker:
    """Compares figures, and keeps each kind's errors as shares of their tolerance."""

    def __init__(self, tolerances):
        self.tolerances, self.errors, self.where = tolerances, defaultdict(list), ""

    def close(self, kind, found, printed, tolerance):
        printed = np.asarray(printed, float)
        errors = np.abs(np.asarray(found, float) - printed) / self.tolerances[tolerance]
        self._note(kind, np.atleast_1d(errors)[np.atleast_1d(~np.isnan(printed))], found, printed)

    def true(self, kind, holds, found):
        self._note(kind, [0.0 if holds else np.inf], found, "otherwise")

    def _note(self, kind, errors, found, printed):
        self.errors[kind] += list(errors)
        if not np.all(np.less_equal(errors, 1)):
            print(f"MISSED {self.where}, {kind}: {found}, printed {printed}")

    def report(self):
        rows = {
            kind: (len(errors), int(np.less_equal(errors, 1).sum()), max(errors))
            for kind, errors in self.errors.items()
            if errors
        }
        table = pd.DataFrame(rows.values(), list(rows), ["figures", "within", "worst / tolerance"])
        print(table.round(2).to_string())
        print(f"{table['within'].sum():,} of {table['figures'].sum():,} are within tolerance.")
        print(SKIPPED)
        return table["within"].sum() == table["figures"].sum()


def matched(shares, printed):
    """Return our class for each printed one."""
    return linear_sum_assignment(np.abs(np.subtract.outer(printed, np.asarray(shares))))[1]


def check_enumeration(check, case, data, options, draws):
    rows = {int(count): row for count, row in case["enumeration"].items()}
    tested = any(row["blrt_rejects"] is not None for row in rows.values())
    table = ms.compare_classes(data, max(rows), bootstrap=draws * tested, **options)
    print(f"{check.where}: {table['n_best'].tolist()} of {table.attrs['n_starts']} starts")
    is_rounded = "glca" in case["source"]["credit"]
    tolerances = {"log_likelihood": "log_likelihood", "entropy": "entropy", "vlmr_p": "vlmr_p"}
    tolerances |= dict.fromkeys(("aic", "bic", "abic"), "criteria")
    for count, printed in rows.items():
        found = table.loc[count]
        check.true("parameters", found["parameters"] == printed["parameters"], found["parameters"])
        for name, tolerance in tolerances.items():
            check.close(
                name, found[name], printed[name], "glca_two_decimals" if is_rounded else tolerance
            )
        if printed["blrt_rejects"] is not None:
            agrees = (found["blrt_p"] <= ALPHA) == printed["blrt_rejects"]
            check.true("blrt_rejects", agrees, found["blrt_p"])


def check_model(check, printed, fit):
    order = matched(fit.shares, printed["shares"])
    check.close("shares", fit.shares.iloc[order], printed["shares"], "shares")
    for item, answers in printed["answers"].items():
        own = fit.answers.loc[item].rename(str, level="level").unstack("level").iloc[order]
        chances, errors = (own[name][list(map(str, answers))] for name in ("probability", "se"))
        check.close("probabilities", chances, printed["probabilities"][item], "probability")
        check.close("their errors", errors, printed["standard_errors"][item], "probability_se")
        is_fixed = errors.to_numpy() == 0
        check.true("boundary", (is_fixed == printed["boundary"][item]).all(), is_fixed)
    for name in ("mean_posterior", "classification"):
        check.close(name, getattr(fit, name).iloc[order, order], printed[name], "posterior_table")
    pairs = {frozenset(row[:2]): row.statistic for row in fit.residuals.itertuples(index=False)}
    for *pair, statistic in printed["pair_pearson"] or ():
        check.close("pair_pearson", pairs[frozenset(pair)], statistic, "pair_pearson")


def check_predictors(check, printed, fit, data):
    order, names = matched(fit.shares, printed["shares"]), printed["predictors"]
    if printed["centered"]:
        used = data.loc[fit.labels >= 0, names].dropna()
        data = data.assign(**(data[names] - used.mean()))
    found = ms.predictors(fit, data, names, reference=int(order[printed["reference"]]))
    check.true("rows used", found.n_used == printed["n"], found.n_used)
    for term, logits in printed["logits"].items():
        own = found.coefficients.xs(term, level="term").reindex(order)
        check.close("logits", own["logit"], logits, "logit")
        check.close("logits' errors", own["se"], printed["standard_errors"][term], "logit_se")


def check_outcome(check, printed, fit, data):
    order, name = matched(fit.shares, printed["shares"]), printed["variable"]
    found = ms.outcomes(fit, data, [name])
    means, test = found.means.loc[name].iloc[order], found.tests.loc[name]
    check.true("rows used", test["n_used"] == printed["n_observed"], test["n_used"])
    check.close("means", means["mean"], printed["means"], "mean")
    check.close("means' errors", means["se"], printed["standard_errors"], "mean_se")
    check.close("wald", test["statistic"] / printed["wald"], 1, "wald_relative")
    check.true("df", test["df"] == printed["df"], test["df"])


def check_groups(check, printed, data, options):
    found = ms.compare_groups(data, printed["variable"], printed["K"], **options)
    for name in found.index:
        count = found.loc[name, "parameters"]
        check.true("parameters", count == printed[name]["parameters"], count)
    for name in ("pooled", "invariant"):
        ours = found.loc[name, "log_likelihood"]
        check.close("log_likelihood", ours, printed[name]["log_likelihood"], "log_likelihood")
    invariant, free, common = found.loc["invariant"], found.loc["free"], printed["invariant"]
    for name in ("aic", "bic"):
        check.close(name, invariant[name], common[name], "criteria")
    check.close("entropy", invariant["entropy"], common["entropy"], "glca_two_decimals")
    theirs = np.array(list(common["shares_by_group"].values()))
    ours = np.array([found.attrs["shares"][group] for group in common["shares_by_group"]])
    order = matched(ours.mean(axis=0), theirs.mean(axis=0))
    check.close("shares", ours[:, order], theirs, "shares")
    first, second = printed["pooled_against_invariant"], printed["invariant_against_free"]
    check.close("statistic", invariant["statistic"], first["statistic"], "glca_two_decimals")
    check.true("df", (invariant["df"], free["df"]) == (first["df"], second["df"]), found["df"])
    # glca printed a local maximum of the free model, so the best one known stands in for it.
    best = printed["free"]["best_known_log_likelihood"]
    check.close("log_likelihood", free["log_likelihood"], best, "log_likelihood")
    check.close("statistic", free["statistic"], second["best_known_statistic"], "criteria")
    check.close("p of groups", free["pvalue"], second["best_known_p"], "vlmr_p")


def check_case(check, case, folder, draws):
    data = pd.read_csv(folder / case["file"])
    options = {"columns": case["items"], "weights": case["weights"]}
    # With weights, Mplus's criteria count the rows, and ours the effective sample size.
    if case["weights"] is None:
        check_enumeration(check, case, data, options, draws)
    corrected = [each for each in case["outcomes"] if each["method"] == "BCH"]
    models = [case["model"]] if case["model"] else []
    counts = {each["K"] for each in (*models, *case["covariates"], *corrected)}
    fits = {count: ms.fit_classes(data, count, **options) for count in counts}
    for printed in models:
        check_model(check, printed, fits[printed["K"]])
    for printed in case["covariates"]:
        check_predictors(check, printed, fits[printed["K"]], data)
    for printed in corrected:
        check_outcome(check, printed, fits[printed["K"]], data)
    if case["groups"]:
        check_groups(check, case["groups"], data, options)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--draws", type=int, default=99, help="of the bootstrap test")
    flags = parser.parse_args()
    warnings.simplefilter("ignore", ms.MCCWarning)
    known = json.loads((flags.folder / "cases.json").read_text())
    check = Checker(known["tolerances"])
    for check.where in flags.cases or known["cases"]:
        check_case(check, known["cases"][check.where], flags.folder, flags.draws)
    return int(not check.report())


if __name__ == "__main__":
    raise SystemExit(main())
