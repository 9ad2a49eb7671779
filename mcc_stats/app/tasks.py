"""The long work, as calls to the library. It runs in the worker, and writes to files."""

import pickle
from collections.abc import Mapping
from contextlib import chdir
from dataclasses import replace
from pathlib import Path
from typing import Any

import mcc_stats as ms
from mcc_stats._utils.atomic import atomic_path
from mcc_stats._utils.diagnostic import grouped
from mcc_stats._utils.progress import progress
from mcc_stats.app.records import CODEBOOK, DOWNLOADS, Run, Survey, Upload, View
from mcc_stats.app.wording import in_page_terms
from mcc_stats.backends.opening import open_rows
from mcc_stats.cli.commands import run_predict
from mcc_stats.cli.parser import build_parser
from mcc_stats.reporting.banner import banner_of, presents_clusters
from mcc_stats.reporting.wording import name
from mcc_stats.table.options import Reading

PREVIEW_ROWS, PREVIEW_COLUMNS = 5, 30


def sheet_names(path: Path) -> list[str]:
    """Return the sheets of a workbook, and none for any other file."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        return CalamineWorkbook.from_path(path).sheet_names
    except (CalamineError, OSError):
        return []


def read_survey(file: Upload, reading: dict[str, Any], form: Upload | None) -> Survey:
    """Read a file, and return the codebook's suggestions for it."""
    rows = open_rows(file.path, Reading(**reading))
    options: dict[str, Any] = {"suggest": True, "codebook": form and form.path, **reading}
    with progress("Looking at the columns"):
        try:
            table = ms.tabulate(rows, **options)
            book, found = table.codebook, table.diagnostics
        except ms.DataError:
            # A codebook can be had even of a file that makes no table until it is mended.
            book, found = ms.codebook(rows, **options), ()
    # A run takes the choices as meant, so what the codebook does not doubt is warned of now.
    doubted = set(map(str, book.doubts["column"]))
    warned = [n for n in found if n.severity == "warning" and not doubted & {*n.variables}]
    notes = [_reworded(n, file) for n in dict.fromkeys((*rows.diagnostics, *grouped(warned)))]
    corner = rows.preview(PREVIEW_ROWS)[0].iloc[:PREVIEW_ROWS, :PREVIEW_COLUMNS].astype(object)
    cells = [corner.columns, *corner.where(corner.notna(), None).to_numpy()]
    preview = [["" if cell in (None, "") else name(cell) for cell in row] for row in cells]
    return Survey(file, reading, form, rows.description, notes, preview, book, book)


def guess_again(survey: Survey, book: ms.Codebook) -> ms.Codebook:
    """Return a codebook with its gaps filled from the file."""
    return ms.codebook(survey.file.path, codebook=book, **survey.reading)


def analyze(run: Run, folder: Path) -> View:
    """Analyse by the very workbook that the user takes away, so that the command repeats it."""
    survey = run.survey
    # The report lists its settings, which must not name the private folder.
    with chdir(run.folder), progress("Analysing the answers"):
        survey.book.to_excel(CODEBOOK)
        analysis = ms.analyze(
            survey.file.path, codebook=CODEBOOK, partition=run.partition, **survey.reading
        )
    view = _view(analysis, survey, folder)
    _keep(analysis, run)
    return view


def show(run: Run, n_clusters: int, names: Mapping[int, str], folder: Path) -> View:
    """Write the report of a run at some number of clusters, with some names."""
    if n_clusters in run.views:
        return _view(_kept(run, n_clusters).rename(names), run.survey, folder)
    analysis = _kept(run, run.found).cut(n_clusters)
    view = _view(analysis.rename(names), run.survey, folder)
    _keep(analysis, run)
    return view


def write_download(run: Run, kind: str) -> None:
    """Write one of `DOWNLOADS` for the run as it is shown."""
    view, path = run.view, run.path_of(kind)
    analysis = _kept(run, view.n_clusters).rename(view.given_names)
    what, _ = kind.split(".")
    if what == "analysis":
        analysis.save(path)
    elif what == "labelled":
        analysis.save(saved := run.path_of("analysis.mcc"))
        operands = [str(saved), str(run.survey.file.path), "-o", str(path)]
        run_predict(build_parser().parse_args(["predict", *operands, *run.survey.flags]))
    else:
        result: Any = analysis
        if what == "typing-tool":
            result = ms.typing_tool(analysis)
        elif what == "paper-tables":
            result = ms.fit_classes(analysis.clustering.table, view.n_clusters)
        with progress(f"Writing {DOWNLOADS[what].title.lower()}"):
            result = _for_page(result, run.survey)
            (result.to_excel if path.suffix == ".xlsx" else result.to_html)(path)


def _keep(analysis: ms.Analysis, run: Run) -> None:
    # A pickle holds the refits too, and never leaves the private folder.
    with atomic_path(run.folder / f"{analysis.clustering.n_clusters}.pickle") as draft:
        draft.write_bytes(pickle.dumps(analysis))


def _kept(run: Run, n_clusters: int) -> ms.Analysis:
    return pickle.loads((run.folder / f"{n_clusters}.pickle").read_bytes())


def _reworded(note: ms.Diagnostic, file: Upload) -> ms.Diagnostic:
    return replace(note, finding=file.named_in(note.finding), advice=in_page_terms(note.advice))


def _for_page(result: Any, survey: Survey) -> Any:
    return replace(result, diagnostics=tuple(_reworded(n, survey.file) for n in result.diagnostics))


def _view(analysis: ms.Analysis, survey: Survey, folder: Path) -> View:
    with progress("Writing the report"):
        _for_page(analysis, survey).to_html(folder / "report.html")
    fit = analysis.clustering
    return View(
        folder=folder,
        headline=banner_of(analysis).headline,
        partition=fit.route.partition,
        n_clusters=fit.n_clusters,
        has_clusters=presents_clusters(analysis),
        given_names=dict(fit.given_names),
        available=fit.tree.available,
        replication=fit.solutions["replication"].dropna().to_dict(),
    )
