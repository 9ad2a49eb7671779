"""The command, as a user meets it."""

import io
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mcc_stats as ms
from mcc_stats.cli import commands, main

ROOT = Path(__file__).parents[2]
TITANIC = [str(ROOT / "data/titanic.csv"), "--columns", "Class,Sex,Survived", "--counts", "Freq"]
QUICK = ["--draws", "20"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder; return its status, output and error lines."""
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = main(arguments)
        printed = capsys.readouterr()
        return status, printed.out, printed.err.splitlines()

    return call


@pytest.fixture
def people(tmp_path):
    frame = ms.datasets.titanic().astype(str).sample(frac=1, random_state=0, ignore_index=True)
    frame = frame.assign(ticket=[f"{number:05}" for number in range(len(frame))], cluster="mine")
    frame.to_csv(tmp_path / "people.csv", index=False)
    frame.to_parquet(tmp_path / "people.parquet")
    return frame


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def start(*arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(
        [sys.executable, "-m", "mcc_stats", *arguments],
        cwd=ROOT,
        # A test run started in the background ignores Ctrl-C, and would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        **pipes,
    )


def test_report_gives_the_published_titanic_result(run):
    status, output, _ = run("report", *TITANIC, "--json", "--seed", "3", "--draws", "200")
    record = strict(output)
    assert (status, record["verdict"], record["test"]["df"]) == (0, "clusterable", 10)
    assert record["test"]["deviance"] == pytest.approx(1018.32, abs=0.01)
    assert record["clustering"]["sizes"] == [1246, 955]
    assert (record["stability"]["n_draws"], record["settings"]["seed"]) == (200, 3)


def test_report_prints_a_summary_and_writes_a_page(run):
    status, output, _ = run("report", *TITANIC, *QUICK, "-o", "report.html")
    assert status == 0
    assert "1,246" in output
    assert "1,246" in Path("report.html").read_text(encoding="utf-8")


def test_test_prints_the_deviance(run):
    assert strict(run("test", *TITANIC, "--json")[1])["df"] == 10
    assert "018.3" in run("test", *TITANIC)[1]


@pytest.mark.parametrize("source", ["people.csv", "people.parquet", "-"])
@pytest.mark.parametrize("target", ["out.csv", "out.parquet", "out.xlsx", "-"])
def test_cluster_keeps_every_row_and_column(run, people, monkeypatch, source, target):
    monkeypatch.setattr(sys, "stdin", io.StringIO(Path("people.csv").read_text()))
    status, output, _ = run("cluster", source, *QUICK, "-o", target)
    assert status == 0
    if target == "out.parquet":
        found = pd.read_parquet(target)
    elif target == "out.xlsx":
        found = pd.read_excel(target, dtype={"ticket": str}, engine="calamine")
    else:
        found = pd.read_csv(io.StringIO(output) if target == "-" else target, dtype={"ticket": str})
    assert list(found) == [*people, "cluster_1", "confidence"]
    assert found[list(people)].to_numpy().tolist() == people.to_numpy().tolist()
    fit = ms.cluster(people.iloc[:, :3])
    assert found["cluster_1"].tolist() == fit.labels.tolist()
    np.testing.assert_allclose(found["confidence"], ms.stability(fit, draws=20).confidence)


@pytest.mark.parametrize("source", ["people.csv", "people.parquet"])
def test_predict_repeats_what_cluster_wrote(run, people, source):
    run("cluster", source, *QUICK, "-o", "first.csv", "--save", "fit.mcc")
    status, output, _ = run("predict", "fit.mcc", source, "-o", "second.csv", "--json")
    assert status == 0
    assert Path("second.csv").read_bytes() == Path("first.csv").read_bytes()
    assert strict(output)["rows_by_cluster"] == [1246, 955]


def test_names_and_probabilities_reach_the_rows(run, people):
    run("report", "people.csv", *QUICK, "--names", "Lost,Saved", "--save", "fit.mcc")
    _, output, _ = run("predict", "fit.mcc", "people.parquet", "--probabilities", "--names", "1=A")
    found = pd.read_csv(io.StringIO(output))
    assert found["cluster_name"].tolist() == [("Lost", "A")[at] for at in found["cluster_1"]]
    assert found["probability_1"].tolist() == found["cluster_1"].tolist()


def test_scores_reach_the_rows(run):
    data, traits = ms.datasets.latent_traits(400, 8)
    data.to_csv("scale.csv", index=False)
    _, output, messages = run("cluster", "scale.csv", *QUICK, "--scores", "-o", "-")
    scores = pd.read_csv(io.StringIO(output))["score_0"]
    assert abs(np.corrcoef(scores, np.ravel(traits))[0, 1]) > 0.8
    assert any("continuum" in line for line in messages)


def test_predict_warns_once_of_an_unseen_level(run):
    run("report", *TITANIC, *QUICK, "--save", "fit.mcc")
    Path("new.csv").write_text("Survived,Sex,Class\nYes,Female,1st\nNo,Male,Stowaway\n")
    status, output, messages = run("predict", "fit.mcc", "new.csv")
    assert status == 0
    assert pd.read_csv(io.StringIO(output))["cluster"].tolist() == [1, 0]
    assert sum("Stowaway" in line for line in messages) == 1


@pytest.mark.parametrize("mark", ["#", ","])
def test_predict_reads_a_file_as_the_fit_did_or_else_as_it_comes(run, people, mark):
    people.to_csv("old.txt", sep="#", index=False)
    people.to_csv("new.txt", sep=mark, index=False)
    run("report", "old.txt", "--delimiter", "#", *QUICK, "--save", "fit.mcc")
    assert strict(run("predict", "fit.mcc", "new.txt", "--json")[1])["rows_by_cluster"] == [
        1246,
        955,
    ]


def test_clusters_of_noise_are_not_findings(run):
    Path("flat.csv").write_text("first,second\n" + "x,u\nx,v\ny,u\ny,v\n" * 20)
    for arguments in (
        ["cluster", "flat.csv", *QUICK, "-o", "out.csv", "--save", "fit.mcc"],
        ["predict", "fit.mcc", "flat.csv"],
    ):
        status, output, messages = run(*arguments, "--json")
        assert (status, strict(output)["verdict"]) == (0, "no_evidence")
        assert any("not findings" in line for line in messages)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "required"),
        ("test absent.csv", "not found"),
        ("test people.csv --columns Class,Nope", "Nope"),
        ("test people.parquet --columns Class,Nope", "Nope"),
        ("test people.csv --columns Class", "two"),
        ("test people.csv --counts Sex", "Sex"),
        ("test people.csv --bins x", "--bins"),
        ("test people.csv --seed -1", "--seed"),
        ("report people.csv --draws 0", "--draws 0"),
        ("report people.csv --clusters 99", "99"),
        ("report people.csv --prior-alpha -1", "--prior-alpha -1.0 cannot"),
        ("report people.csv --alpha -1", "--alpha -1.0 cannot"),
        ("test people.csv --columns Class,header=True", "'header=True'"),
        ("report people.csv --estimator mle --bandwidth 0.2", "--bandwidth"),
        ("report people.csv -o people.csv", ".html"),
        ("report people.csv --save people.csv", "input"),
        ("cluster people.csv -o ./people.csv", "input"),
        ("cluster people.csv -o out.doc", ".xlsx"),
        ("cluster people.csv -o absent/out.csv", "folder"),
        ("cluster people.csv -o - --json", "standard output"),
        ("cluster people.csv -o a.csv --save a.csv", "same file"),
        ("predict people.parquet people.csv", "people.parquet"),
    ],
)
def test_an_error_is_one_line(run, people, arguments, words):
    before = {file: file.read_bytes() for file in Path().iterdir()}
    status, output, messages = run(*arguments.split())
    assert status in (1, 2)
    assert output == ""
    assert len(messages) == 1
    assert words in messages[0]
    assert "fault in mcc-stats" not in messages[0]
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_a_fault_is_one_line_too_and_stray_printing_stays_off_stdout(run, monkeypatch):
    def broken(*_, **__):
        print("chatter")
        raise KeyError("oops")

    monkeypatch.setattr(commands, "clusterability", broken)
    status, output, messages = run("test", *TITANIC, "--json")
    assert (status, output) == (1, "")
    assert "--traceback" in messages[-1]
    with pytest.raises(KeyError):
        run("test", *TITANIC, "--traceback")


def test_help_imports_nothing_heavy():
    code = "import sys; from mcc_stats.cli import main; main(['--help']); print(*sys.modules)"
    words = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "predict" in words
    heavy = "arviz duckdb jinja2 matplotlib networkx numpy pandas pymc scipy sklearn statsmodels"
    assert not set(heavy.split()) & set(words)


def test_a_closed_pipe_stops_it_quietly():
    with start("cluster", *TITANIC, *QUICK, "-o", "-") as process:
        process.stdout.close()
        assert b"Error" not in process.stderr.read()
    assert process.returncode == 141


def test_ctrl_c_stops_it_cleanly(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    # Opening the pipe returns once the command is reading it, so the signal cannot come early.
    with start("test", str(tmp_path / "pipe")) as process, (tmp_path / "pipe").open("w"):
        process.send_signal(signal.SIGINT)
        assert process.communicate() == (b"", b"mcc-stats: interrupted.\n")
    assert process.returncode == 130


def test_a_forgotten_counts_column_is_pointed_out_ahead_of_the_summary(monkeypatch):
    screen = io.StringIO()
    for stream in ("stdout", "stderr"):
        monkeypatch.setattr(sys, stream, screen)
    assert main(["test", TITANIC[0]]) == 0
    shown = screen.getvalue()
    assert shown.index("Give --counts Freq.") < shown.index("The test of independence")
