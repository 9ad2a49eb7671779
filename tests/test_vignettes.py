"""Each vignette runs, and the checks behind its prose hold."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.extended
@pytest.mark.parametrize("name", sorted(page.name for page in ROOT.glob("vignettes/[0-9]*.md")))
def test_vignette_runs(name, tmp_path):
    finished = subprocess.run(
        [sys.executable, ROOT / "vignettes" / "render.py", "--check", name],
        cwd=tmp_path,
        env={**os.environ, "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stderr
