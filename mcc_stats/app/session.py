"""The user's work so far, and the one job under way. The page holds none of it."""

import asyncio
import re
import shutil
import tempfile
import time
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from mcc_stats._utils.errors import DataError
from mcc_stats.app import choices, tasks
from mcc_stats.app.records import Run, Survey, Upload
from mcc_stats.app.worker import Worker
from mcc_stats.table.book import Codebook

# The readers look at a suffix or two, such as .jsonl.gz. No more of a name reaches the disk.
_SUFFIXES = re.compile(r"(\.[A-Za-z0-9]{1,8}){0,2}\Z")


@dataclass(frozen=True)
class Job:
    """Work under way. Its `task` gives the address to go to, or "" to stay."""

    title: str
    started: float
    task: "asyncio.Task[str]"


class Session:
    """Changed only on the server's event loop, and only once a piece of work has succeeded.

    `offered` is the latest file with its reading options, even if they failed, so that they can be
    corrected. `edition` changes when the columns may have, which a page left open must notice.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.worker = folder, Worker()
        self.offered: tuple[Upload, dict[str, Any]] | None = None
        self.sheets: dict[Upload, list[str]] = {}
        self.survey: Survey | None = None
        self.edition = 0
        self.runs: dict[int, Run] = {}
        self.latest: Run | None = None
        self.job: Job | None = None
        self.message = ""

    @property
    def is_busy(self) -> bool:
        """Whether a job is under way."""
        return self.job is not None and not self.job.task.done()

    def new_folder(self) -> Path:
        """Make a folder inside the private one."""
        return Path(tempfile.mkdtemp(dir=self.folder))

    def place_for(self, name: str) -> Upload:
        """Return where to store a file of this name."""
        suffixes = _SUFFIXES.search(name)
        return Upload(self.new_folder() / f"data{suffixes[0] if suffixes else ''}", name)

    def discard(self, upload: Upload) -> None:
        """Remove a file that `place_for` placed."""
        shutil.rmtree(upload.path.parent)

    def opened(self) -> Survey:
        """Return the survey, which must be there."""
        if self.survey is None:
            raise DataError("Open a file first.")
        return self.survey

    def choose(self, book: Codebook) -> None:
        """Keep an edited codebook."""
        self.survey = replace(self.opened(), book=book)

    def restore(self, run: Run) -> None:
        """Go back to the file and the choices of an earlier run."""
        self.survey, self.edition = run.survey, self.edition + 1
        self.offered = run.survey.file, run.survey.reading

    def start(self, title: str, work: Callable[[], Awaitable[str]], *files: Upload | None) -> None:
        """Begin a job. If it fails, its message is kept for the page, with the `files` named."""

        async def attempt() -> str:
            try:
                return await work()
            except DataError as error:
                self.message = str(error)
                for file in filter(None, (*files, self.survey.file if self.survey else None)):
                    self.message = file.named_in(self.message)
                return ""

        self.worker.revive()
        self.job = Job(title, time.monotonic(), asyncio.create_task(attempt()))

    async def cancel(self) -> None:
        """End the job under way, if there is one."""
        if self.job is not None and self.is_busy:
            self.worker.stop()
            await self.job.task
            self.message = ""

    async def _work(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return await asyncio.to_thread(self.worker.call, function, *arguments)

    def read(self, file: Upload, reading: dict[str, Any], form: Upload | None = None) -> None:
        """Read a new file, or the same one with other options or another codebook."""
        earlier = self.survey if self.survey and self.survey.file == file else None

        async def work() -> str:
            if file not in self.sheets:
                self.sheets[file] = await self._work(tasks.sheet_names, file.path)
            self.offered = file, reading
            survey = await self._work(tasks.read_survey, file, reading, form)
            if earlier is not None and earlier.form == form:
                book = choices.with_changes(survey.book, earlier.suggested, earlier.book)
                survey = replace(survey, book=book)
            self.survey, self.edition = survey, self.edition + 1
            return "/open" if earlier is not None and earlier.form == form else "/choose"

        self.start(f"Reading {(form or file).name}", work, file, form)

    def mend(self, place: int, mend: Mapping[str, Any]) -> None:
        """Mend a column's answers. Those of an unused column, or of a new type, are read first."""
        survey = self.opened()
        places = choices.sharing(survey.book, place)[mend["scope"]]
        book = choices.with_answers(survey.book, place, mend)

        async def work() -> str:
            listed = await self._work(tasks.guess_again, survey, choices.using_only(book, places))
            self.choose(choices.with_values_of(book, listed, places))
            return ""

        if book.entries[place].values:
            self.choose(book)
        else:
            self.start("Listing the answers", work)

    def analyze(self, survey: Survey, partition: str = "auto") -> None:
        """Run an analysis, unless the same one was run before."""
        if all(entry.role != "cluster" for entry in survey.book.entries):
            raise DataError("Tick some questions under “Cluster on”.")

        async def work() -> str:
            for run in self.runs.values():
                is_alike = partition in (run.partition, run.views[run.found].partition)
                if run.survey is survey and is_alike:
                    return f"/runs/{run.number}"
            run = Run(len(self.runs) + 1, self.new_folder(), survey, partition)
            view = await self._work(tasks.analyze, run, self.new_folder())
            run.found = run.shown = view.n_clusters
            run.views[run.found] = view
            self.runs[run.number] = self.latest = run
            return f"/runs/{run.number}"

        self.start("Finding the clusters", work, survey.file)

    def show(self, run: Run, n_clusters: int, names: Mapping[int, str] | None = None) -> None:
        """Show a run at some number of clusters. Each number keeps its own names."""

        async def work() -> str:
            if names is not None or n_clusters not in run.views:
                arguments = run, n_clusters, names or {}, self.new_folder()
                run.views[n_clusters] = await self._work(tasks.show, *arguments)
            run.shown = n_clusters
            return ""

        self.start("Redrawing the report", work)

    def prepare(self, run: Run, kind: str) -> None:
        """Write a download, unless it is there."""

        async def work() -> str:
            if not run.path_of(kind).exists():
                await self._work(tasks.write_download, run, kind)
            return f"/runs/{run.number}/files/{kind}"

        self.start("Preparing your download", work, run.survey.file)
