"""The README and the manual are true: their code runs and their links lead somewhere."""

import re
import runpy
import shlex
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import matplotlib
import pytest

import mcc_stats as ms

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]
FENCE = re.compile(r"^ *```(\w*)[^\n]*\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
SHELLS = {"sh", "bash", "shell", "console"}
NOT_CODE = {"text", "math", "json", "toml"}
# The tests have the package installed already.
AS_MODULE = re.compile(r"^(python -m pip install \S+ && )?python -m mcc_stats ")
# The analyst's guide starts from the files that this script writes.
MAKES_DATA = "python vignettes/shoppers.py"
# A block that needs a development extra runs with the extended tests.
EXTRAS = re.compile(r"^\s*(import|from) (dask|pyspark|stepmix|kmodes|kmedoids)\b", re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def steps(page):
    """List a page's Python blocks and `mcc-stats` lines, in order, as (kind, line, code)."""
    text = page.read_text(encoding="utf-8")
    found = []
    for block in FENCE.finditer(text):
        language, code = block[1], textwrap.dedent(block[2])
        line = text.count("\n", 0, block.start(2))
        if language == "python":
            found.append(("python", line, code))
        elif language in SHELLS:
            lines = code.replace("\\\n", " ").splitlines()
            commands = (AS_MODULE.sub("mcc-stats ", each.removeprefix("$ ")) for each in lines)
            found += [
                ("command", line, command)
                for command in commands
                if re.search(r"(^|\| *)mcc-stats ", command) or command.startswith(MAKES_DATA)
            ]
    return found


def run_command(command):
    words = shlex.split(command, comments=True)
    if command == MAKES_DATA:
        runpy.run_path(str(ROOT / words[1]), run_name="__main__")
        return
    if words[0] != "mcc-stats" or {"|", "<", ">", "&&"} & set(words):
        program = f'mcc-stats() {{ {shlex.quote(sys.executable)} -m mcc_stats "$@"; }}'
        subprocess.run(["bash", "-o", "pipefail", "-c", f"{program}\n{command}"], check=True)
        return
    from mcc_stats.cli import main

    try:
        status = main(words[1:])
    except SystemExit as stop:
        status = stop.code
    assert not status, command


def page_parameters():
    for page in PAGES:
        found = steps(page)
        name = name_of(page)
        quick = [step for step in found if not EXTRAS.search(step[2])]
        if quick:
            yield pytest.param(page, quick, id=name)
        if quick != found:
            yield pytest.param(page, found, id=f"{name}-with-extras", marks=pytest.mark.extended)


@pytest.mark.parametrize(("page", "found"), list(page_parameters()))
def test_code_runs(page, found, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    # The pages speak of the reader's own files, and of those in a checkout's data/.
    survey = ms.datasets.latent_classes(300, 6, classes=2, signal=0.7)[0]
    survey.to_csv("survey.csv", index=False)
    survey.to_excel("survey.xlsx", index=False)
    survey.tail(20).to_csv("new.csv", index=False)
    Path("data").mkdir()
    for table in ROOT.glob("data/*.csv"):
        Path("data", table.name).write_bytes(table.read_bytes())

    namespace = {"__name__": "__main__"}
    with warnings.catch_warnings():
        # The manual shows data that deserve a warning. Any other library's warning still fails.
        warnings.simplefilter("ignore", ms.MCCWarning)
        for kind, line, code in found:
            if kind == "python":
                exec(compile("\n" * line + code, str(page), "exec"), namespace)
            else:
                run_command(code)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.mark.parametrize("page", [*PAGES, *sorted(ROOT.glob("vignettes/*.md"))], ids=name_of)
def test_links_lead_to_files(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text(encoding="utf-8")))
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_no_example_escapes_under_another_language(page):
    languages = {block[1] for block in FENCE.finditer(page.read_text(encoding="utf-8"))}
    assert languages <= {"python"} | SHELLS | NOT_CODE


def test_the_navigation_lists_every_page():
    # Zensical's strict build checks links, but not this.
    listed = re.findall(r"(?m) (\S+\.md)$", (ROOT / "mkdocs.yml").read_text(encoding="utf-8"))
    pages = [page.name for page in PAGES[1:]] + [*map(name_of, ROOT.glob("vignettes/*.md"))]
    assert sorted(listed) == sorted(["index.md", *pages])


def test_the_command_page_names_every_flag_and_no_other():
    from mcc_stats.cli.parser import build_parser

    (commands,) = build_parser()._subparsers._group_actions
    flags = {flag for each in commands.choices.values() for flag in each._option_string_actions}
    named = re.findall(r"--\w[\w-]*", (ROOT / "docs/command.md").read_text(encoding="utf-8"))
    assert set(named) == flags - {"-h", "-o", "--output"}


def test_the_api_page_draws_on_every_public_name():
    listed = re.findall(r"(?m)^::: mcc_stats\.(\w+)$", (ROOT / "docs/api.md").read_text())
    assert sorted(listed) == sorted(set(ms.__all__) - {"__version__"})


def test_the_page_of_diagnostics_is_current():
    page = runpy.run_path(str(ROOT / "docs/diagnostics.py"))["page"]()
    written = (ROOT / "docs/diagnostics.md").read_text(encoding="utf-8")
    assert written == page, "Run python docs/diagnostics.py."


def test_the_page_of_diagnostics_has_every_code_in_whole_sentences():
    page = (ROOT / "docs/diagnostics.md").read_text(encoding="utf-8")
    rows = re.findall(r"(?m)^\| `(\w+)` \S+ \| (.*) \| (.*) \|$", page)
    source = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("mcc_stats/**/*.py"))
    # Found by another road than the script's.
    codes = set(re.findall(r'Diagnostic\(\s*"(\w+)"', source))
    assert len(codes) > 90
    assert codes <= {code for code, *_ in rows}
    sentences = re.compile(r"[A-Z`][^{}]*\.")
    assert [row for row in rows if not all(map(sentences.fullmatch, row[1:]))] == []


def test_citation_names_this_version():
    assert f"\nversion: {ms.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
