"""What the server remembers, and hands to the worker: files, choices, runs and their reports."""

from __future__ import annotations

import os
import re
import shlex
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats._utils.phrases import option
from mcc_stats.cli.wording import as_flags
from mcc_stats.table.book import Codebook

CODEBOOK = "codebook.xlsx"
FORMATS = {"html": "Page", "xlsx": "Excel", "csv": "CSV", "sav": "SPSS", "dta": "Stata"}


class Download(NamedTuple):
    """Something to take away. Its key in `DOWNLOADS` and one of its suffixes name a file."""

    title: str
    purpose: str
    suffixes: tuple[str, ...]
    needs_clusters: bool = False


DOWNLOADS = {
    "report": Download(
        "The report",
        "One page to send to a client, or a workbook with every question by cluster.",
        ("html", "xlsx"),
    ),
    "labelled": Download(
        "The labelled rows",
        "Your own file, with each person's cluster and how firmly they are placed.",
        ("csv", "xlsx", "sav", "dta"),
    ),
    "typing-tool": Download(
        "The typing tool",
        "The few questions that put a new person in a cluster, with a calculator in Excel.",
        ("xlsx", "html"),
        needs_clusters=True,
    ),
    "paper-tables": Download(
        "The tables for a paper",
        "A plain latent class model with as many classes, with standard errors and a methods "
        "paragraph. It is a fit of its own, so its classes can differ from the report's clusters.",
        ("html", "xlsx"),
        needs_clusters=True,
    ),
    "analysis": Download(
        "The saved analysis",
        "For labelling next year's respondents, and for tracking the clusters over waves.",
        ("mcc",),
    ),
}


@dataclass(frozen=True)
class Upload:
    """A file: where it lies, and the `name` that the user knows it by."""

    path: Path
    name: str

    def named_in(self, message: str) -> str:
        """Return a message with the file's name in place of its path."""
        return message.replace(repr(str(self.path)), repr(self.name))


@dataclass(frozen=True)
class Survey:
    """A file as it was read, what was `suggested` for it, and in `book` what the user chose."""

    file: Upload
    reading: dict[str, Any]
    form: Upload | None
    description: str
    notes: list[Diagnostic]
    preview: list[list[str]]
    suggested: Codebook
    book: Codebook

    @property
    def warnings(self) -> list[Diagnostic]:
        """The warnings about the file, but for those whose columns the user has changed since."""
        pairs = zip(self.suggested.entries, self.book.entries, strict=True)
        changed = {str(now.column) for first, now in pairs if first != now}
        found = (note for note in self.notes if note.severity == "warning")
        return [note for note in found if changed.isdisjoint(note.variables)]

    @property
    def flags(self) -> list[str]:
        """The command's flags that read the file in the same way."""
        return _flags(self.reading)

    def download_name(self, kind: str) -> str:
        """Return a name for a download that no file system or shell minds."""
        stem = re.sub(r"\W+", "-", self.file.name.partition(".")[0])[:60].strip("-")
        return f"{stem or 'survey'}-{kind}"


@dataclass(frozen=True)
class View:
    """A run at one number of clusters, with one set of names. Its files are in `folder`."""

    folder: Path
    headline: str
    partition: str
    n_clusters: int
    has_clusters: bool
    given_names: dict[int, str]
    available: tuple[int, ...]
    replication: dict[int, float]


@dataclass
class Run:
    """One analysis, with the number of clusters that it `found` and the one that is `shown`."""

    number: int
    folder: Path
    survey: Survey
    partition: str
    found: int = 0
    shown: int = 0
    views: dict[int, View] = field(default_factory=dict)

    @property
    def view(self) -> View:
        """The report that is shown."""
        return self.views[self.shown]

    def path_of(self, kind: str) -> Path:
        """Return where a download lies, once it is written."""
        return (self.folder if kind == CODEBOOK else self.view.folder) / kind

    @property
    def command(self) -> str:
        """The command that repeats the run as it is shown, beside the file and the codebook."""
        survey, options = self.survey, {}
        if self.partition != "auto":
            options["partition"] = self.partition
        if self.shown != self.found:
            options["n_clusters"] = str(self.shown)
        file = "./" * survey.file.name.startswith("-") + survey.file.name
        words = ["mcc-stats", "cluster", file, "--codebook", survey.download_name(CODEBOOK)]
        names = [f"{number}={name}" for number, name in self.view.given_names.items()]
        words += [*survey.flags, *_flags(options), *_flags({"names": names} if names else {})]
        words += ["-o", survey.download_name("labelled.csv")]
        return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _flags(options: dict[str, Any]) -> list[str]:
    return [word for each in options.items() for word in shlex.split(as_flags(option(*each)))]
