"""Run the vignettes' Python blocks, and write what they print and draw back into the pages.

    python vignettes/render.py                       # every page
    python vignettes/render.py 1-titanic.md --check  # run one page and write nothing

A block inside `<!-- check ... -->` runs too, unseen by the reader. It asserts what the prose says.
"""

import argparse
import contextlib
import io
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

FOLDER = Path(__file__).resolve().parent
BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\n```text\n.*?^```\n)?|^<!-- check\n(?P<check>.*?)^-->\n",
    re.MULTILINE | re.DOTALL,
)


def render(page: Path, *, write: bool) -> None:
    """Run a page. Its nth figure is saved under the name of its nth image."""
    text = page.read_text(encoding="utf-8")
    images = re.findall(r"^!\[.*\]\((.+)\)$", text, re.MULTILINE)
    namespace = {"__name__": "__main__"}
    figures = []

    def run(block: re.Match[str]) -> str:
        part = block.lastgroup
        source = "\n" * text.count("\n", 0, block.start(part)) + block[part]
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(source, str(page), "exec"), namespace)
        figures.extend(plt.figure(number) for number in plt.get_fignums())
        plt.close("all")
        if part == "check":
            return block[0]
        output = re.sub(r" +$", "", printed.getvalue(), flags=re.MULTILINE)
        return f"```python\n{block[part]}```\n" + (f"\n```text\n{output}```\n" if output else "")

    # The files that a page writes are not kept.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        rendered = BLOCK.sub(run, text)
    for image, figure in zip(images, figures, strict=True):
        target = page.parent / image if write else io.BytesIO()
        figure.savefig(target, dpi=90, bbox_inches="tight")
    if write:
        page.write_text(rendered, encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pages", nargs="*", help="file names in vignettes/; by default all")
    parser.add_argument("--check", action="store_true", help="run the pages and write nothing")
    arguments = parser.parse_args()
    plt.switch_backend("agg")
    pd.set_option("display.width", 100, "display.max_columns", 20)
    for name in arguments.pages or sorted(page.name for page in FOLDER.glob("[0-9]*.md")):
        render(FOLDER / Path(name).name, write=not arguments.check)
