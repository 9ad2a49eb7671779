"""The shape of the package, and the guard against skipped tests."""

import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = sorted(path.parent for path in ROOT.glob("mcc_stats/**/__init__.py"))
SETUPTOOLS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]


def test_no_folder_holds_more_than_16_modules():
    assert [folder.name for folder in FOLDERS if len(list(folder.glob("*.py"))) > 16] == []


def shipped(folder):
    paths = (ROOT / folder).rglob("[!.]*")
    return [path for path in paths if path.is_file() and "__pycache__" not in path.parts]


def test_every_folder_is_installed():
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in shipped("mcc_stats")}
    assert set(SETUPTOOLS["packages"]) - {"mcc_stats._data"} == found


def test_every_file_is_installed():
    patterns = ["*.py", *SETUPTOOLS["package-data"]["*"]]
    files = shipped("mcc_stats") + shipped("data")
    assert [path for path in files if not any(map(path.match, patterns))] == []


def test_no_module_shares_a_name_with_a_public_function():
    import mcc_stats as ms

    functions = {name for name in ms.__all__ if name.islower() and callable(getattr(ms, name))}
    assert not functions & {path.stem for path in ROOT.glob("mcc_stats/**/*.py")}


def test_a_skipped_test_fails_the_run(tmp_path):
    shutil.copy(ROOT / "tests" / "conftest.py", tmp_path)
    (tmp_path / "test_it.py").write_text("import pytest\n\ndef test_it():\n    pytest.skip()\n")
    run = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True)
    assert (run.returncode, b"no test may skip" in run.stdout) == (1, True)
