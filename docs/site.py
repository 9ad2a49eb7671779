"""Build the manual's site in site/, from pages that also read well in the repository.

    python docs/site.py

Zensical reads one folder, so the pages are first gathered in build/manual/. A broken link fails.
"""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from latex2mathml.converter import convert

ROOT = Path(__file__).resolve().parents[1]
GATHERED = ROOT / "build" / "manual"
BLOCK = '<div style="overflow-x: auto; padding: .5em 0">'


def gather():
    """Copy the pages, and the files that they link to, with docs/ as the root."""
    shutil.rmtree(GATHERED, ignore_errors=True)
    shutil.copytree(
        ROOT / "docs", GATHERED, ignore=shutil.ignore_patterns("*.py", "*.toml", "__pycache__")
    )
    shutil.copytree(
        ROOT / "vignettes", GATHERED / "vignettes", ignore=shutil.ignore_patterns("__pycache__")
    )
    shutil.copy(ROOT / "README.md", GATHERED / "index.md")
    for name in ("CONTRIBUTING.md", "CITATION.cff"):
        shutil.copy(ROOT / name, GATHERED)
    for page in GATHERED.rglob("*.md"):
        page.write_text(with_mathml(repointed(page.read_text("utf-8"))), "utf-8")


def repointed(markdown):
    markdown = markdown.replace("](../README.md", "](index.md")
    markdown = re.sub(r"\]\((\.\./)?docs/", r"](\1", markdown)
    return re.sub(r"\]\(\.\./(?=vignettes/|CONTRIBUTING|CITATION)", "](", markdown)


def with_mathml(markdown):
    """Turn GitHub's equations into MathML, which a browser draws with no script or network."""
    markdown = re.sub(
        r"(?ms)^```math\n(.*?)^```$",
        lambda found: f"{BLOCK}{convert(found[1], display='block')}</div>",
        markdown,
    )
    # Markdown would make a block of a line that starts with <math>.
    return re.sub(r"\$`([^`]+)`\$", lambda found: f"<span>{convert(found[1])}</span>", markdown)


if __name__ == "__main__":
    gather()
    command = [sys.executable, "-m", "zensical", "build", "--clean", "--strict"]
    sys.exit(subprocess.run(command, cwd=ROOT).returncode)
