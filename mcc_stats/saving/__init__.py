"""Saved analyses: a zip archive of JSON and NumPy arrays, described in docs/saved-format.md."""

import os

from mcc_stats.analysis import Analysis
from mcc_stats.saving.archive import read_archive, write_archive
from mcc_stats.saving.reading import analysis_from_state
from mcc_stats.saving.writing import analysis_to_state


def save_analysis(analysis: Analysis, path: str | os.PathLike[str]) -> None:
    """Write an analysis to `path`, whole or not at all."""
    write_archive(path, analysis_to_state(analysis))


def load(path: str | os.PathLike[str]) -> Analysis:
    """Open a file written by `Analysis.save`.

    Parameters
    ----------
    path : path
        A file saved by this release or an earlier one.

    Returns
    -------
    Analysis
        It predicts, plots and reports as the original did.

    Raises
    ------
    DataError
        If the file is missing, damaged, or in a format newer than this release.

    Notes
    -----
    Nothing is fitted again, and no code in the file is run.

    Examples
    --------
    >>> import tempfile
    >>> import mcc_stats as ms
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     ms.analyze(ms.datasets.titanic()).save(f"{folder}/titanic.mcc")
    ...     load(f"{folder}/titanic.mcc").clustering.sizes.tolist()
    [1246, 955]
    """
    return read_archive(path, analysis_from_state)
