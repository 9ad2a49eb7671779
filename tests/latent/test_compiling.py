"""A wide fit ends in the right result when numba fails, and its cache follows the sources."""

import ast
import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import mcc_stats as ms
from mcc_stats.latent import compiled, fits
from mcc_stats.latent.compiled import compiling, em
from mcc_stats.latent.sample import sample_of

FIT = """
import json
import mcc_stats as ms

found = ms.structure(ms.datasets.latent_classes(60, 4, classes=2, signal=0.8)[0])
print(json.dumps([found.kind, found.n_clusters, found.evidence["evidence"].tolist()]))
"""
# The quickest kernel to compile.
LABELS = """
import numpy as np
from mcc_stats.latent.likelihood import Parameters
from mcc_stats.latent.sample import sample_of

shape = np.array([2, 2])
sample = sample_of(np.eye(2, dtype=int), np.array([1.0, 3.0]), shape, shape > 2)
model = Parameters(np.log([0.5, 0.5]), np.array([[3.0, 0, 0, 3], [0, 3, 3, 0]]))
assert model.labels(sample).tolist() == [1, 0]
"""


def run(code, folder=None, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    command = [sys.executable, "-W", "error", "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout, done.stderr.splitlines()


@pytest.fixture(scope="module")
def right():
    found = ms.structure(ms.datasets.latent_classes(60, 4, classes=2, signal=0.8)[0])
    evidence = pytest.approx(found.evidence["evidence"].tolist(), abs=1e-3)
    return [found.kind, found.n_clusters, evidence]


def test_a_fit_is_right_with_numba_disabled(right):
    output, [note] = run(FIT, NUMBA_DISABLE_JIT=1)
    assert json.loads(output) == right
    assert "NUMBA_DISABLE_JIT" in note
    assert "plain NumPy" in note


def test_a_fit_is_right_on_a_full_disk(right, tmp_path):
    fill_the_disk = """
import errno, os

def no_space(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

os.replace = no_space
"""
    output, [announcement, note] = run(fill_the_disk + LABELS + FIT, NUMBA_CACHE_DIR=tmp_path)
    assert json.loads(output) == right
    assert "compiling the latent model" in announcement
    assert "No space left" in note
    assert "NUMBA_CACHE_DIR" in note


def test_a_fit_is_right_with_an_empty_cache_index_and_mends_it(right, tmp_path):
    empty_the_indexes = """
import os, pathlib
from mcc_stats.latent.compiled import compiling, lbfgs

compiling.reset_cache()
for index in pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*.nbi"):
    index.write_bytes(b"")
"""
    output, [note] = run(empty_the_indexes + FIT, NUMBA_CACHE_DIR=tmp_path)
    assert json.loads(output) == right
    assert "EOFError" in note
    assert "next run" in note
    assert min(index.stat().st_size for index in tmp_path.rglob("*.nbi")) > 0


def test_a_run_that_finds_the_code_in_the_cache_says_nothing():
    assert run(LABELS)[1] == []


def test_a_callers_mistake_is_raised_and_not_blamed_on_numba():
    shape = np.array([2, 2])
    sample = sample_of(np.eye(2, dtype=int), np.ones(2), shape, shape > 2)
    with pytest.raises(AttributeError):
        fits.independence(sample).expect(None)
    assert not compiled._has_failed


def test_the_cache_key_covers_every_module_that_the_loops_import():
    imported = {
        node.module
        for path in Path(compiled.__file__).parent.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("mcc_stats")
    }
    # These two give only annotations.
    imported -= {"mcc_stats._utils.arrays", "mcc_stats.latent.likelihood"}
    assert {Path(find_spec(name).origin) for name in imported} <= set(compiling.SOURCES)
    assert em.flat_e_step.py_func.__qualname__.endswith(compiling.cache_key())


@pytest.mark.extended
def test_reordering_a_tuples_fields_does_not_reuse_the_old_code(tmp_path):
    shutil.copytree(Path(ms.__file__).parent, tmp_path / "mcc_stats")
    code = LABELS + "print(model.expect(sample).log_likelihood)"
    before, _ = run(code, tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache")
    source = tmp_path / "mcc_stats" / "latent" / "sample.py"
    fields = ["    counts: Floats\n", "    bounds: Ints\n", "    margins: Floats\n"]
    source.write_text(source.read_text().replace("".join(fields), "".join(reversed(fields))))
    after, [announcement] = run(code, tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache")
    assert after == before
    assert "compiling" in announcement
