"""The page, the workbook and the command say what the library computed."""

import base64
import io
import json
import re
import sys

import numpy as np
import openpyxl
import pytest

import mcc_stats as ms
from mcc_stats.cli import main

QUICK = ["--columns", "q*", "--max-classes", "3", "--starts", "5"]


@pytest.fixture(scope="module")
def file(people, tmp_path_factory):
    path = tmp_path_factory.mktemp("classes") / "people.csv"
    people.drop(columns="truth").assign(side=np.resize(["left", "right"], 800)).to_csv(
        path, index=False
    )
    return str(path)


def record_of(capsys, *arguments):
    assert main(["classes", *arguments, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_command_gives_the_librarys_figures(file, fit, people, capsys, monkeypatch):
    with open(file, "rb") as stream:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stream.read())))
    asked = ["--predictors", "x", "--reference", "1", "--outcomes", "y", "--by", "side"]
    record = record_of(capsys, "-", *QUICK[2:], *asked, "--bootstrap", "3", "--seed", "4")
    assert (record["n_classes"], record["kind"], len(record["models"])) == (2, "groups", 3)
    assert record["log_likelihood"] == pytest.approx(fit.log_likelihood)
    logits = ms.predictors(fit, people, ["x"], reference=1).coefficients["logit"].tolist()
    assert [row["logit"] for row in record["predictors"]["coefficients"]] == pytest.approx(
        logits, abs=1e-4
    )
    means = ms.outcomes(fit, people, ["y"]).means["mean"].tolist()
    assert [row["mean"] for row in record["outcomes"]["means"]] == pytest.approx(means, abs=1e-4)
    assert [row["model"] for row in record["groups"]["models"]] == ["pooled", "invariant", "free"]
    for setting in (
        "1 to 3 classes",
        "5 random starts (seed 4)",
        "3 draws",
        "800 respondents",
        "across side",
    ):
        assert setting in record["methods"]


def test_a_chosen_number_is_not_called_the_best(file, capsys):
    methods = record_of(capsys, file, *QUICK, "--clusters", "3")["methods"]
    assert "The 3-class model is reported; the 2-class model had the lowest BIC" in methods
    assert not re.search("bootstrap|BCH|three-step|weights", methods)


def test_noise_gets_one_class_and_no_predictors(tmp_path, capsys):
    ms.datasets.independent(300, 6, 2).to_csv(tmp_path / "noise.csv", index=False)
    page = tmp_path / "noise.html"
    record = record_of(
        capsys, str(tmp_path / "noise.csv"), *QUICK[2:], "--predictors", "q1", "-o", str(page)
    )
    assert (record["n_classes"], record["predictors"]) == (1, None)
    assert record["diagnostics"][0]["code"] == "one_class"
    assert "<h1>No evidence of classes</h1>" in page.read_text()


def test_a_continuum_is_called_one_at_the_top():
    with pytest.warns(ms.MCCWarning, match="boundary"):
        fit = ms.fit_classes(ms.datasets.latent_traits(600)[0], 2, starts=2)
    assert re.search("<h1>.*cuts of a continuum</h1>", fit.to_html(max_classes=2))


def test_users_text_stays_text(people, tmp_path):
    names = {"q0": "=1+1", "q1": "<script>$\\frac$", "q2": "\u6e80\u8db3"}
    fit = ms.fit_classes(people.filter(like="q").rename(columns=names), 2, starts=3)
    page = fit.to_html(tmp_path / "tables.html")
    assert page == (tmp_path / "tables.html").read_text("utf-8")
    _, profile = (base64.b64decode(each).decode() for each in re.findall('base64,([^"]+)', page))
    assert "<script" not in page + profile
    assert "&lt;script&gt;$\\frac$ = 1" in profile
    assert "\u6e80\u8db3" in profile

    fit.to_excel(tmp_path / "tables.xlsx", max_classes=2)
    book = openpyxl.load_workbook(tmp_path / "tables.xlsx")
    assert not [cell for sheet in book for row in sheet for cell in row if cell.data_type == "f"]
    rows = list(book["Intervals"].iter_rows(min_row=3, values_only=True))
    assert rows[0][:3] == ("=1+1", "0", "Class 0")
    np.testing.assert_allclose([row[3:] for row in rows], fit.answers)


def test_results_show_themselves(fit, people):
    for result, text in (
        (fit, "reached by 40 of 40 starts"),
        (ms.predictors(fit, people, ["x"]), "Odds ratio"),
        (ms.outcomes(fit, people, ["y"]), "Class 0 less Class 1"),
    ):
        assert text in " ".join(repr(result).split())
        assert text in result._repr_html_()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["-o", "tables.csv"], ".html or .xlsx"),
        (["--clusters", "4"], "--max-classes 3 cannot be used"),
        (["--predictors", "xx"], "did you mean 'x'"),
        (["--predictors", "x", "--reference", "2"], "--reference 2 cannot be used"),
        (["--reference", "1"], "give both"),
        (["--bootstrap", "-1"], "--bootstrap -1 cannot be used"),
    ],
)
def test_flags_that_cannot_be_used(flags, message, file, capsys):
    assert main(["classes", file, *QUICK, *flags]) == 1
    assert message in capsys.readouterr().err
