"""MkDocs hooks that make one site of pages which also read well in the repository."""

import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
OUTSIDE = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "CONTRIBUTING.md",
    "CITATION.cff": "CITATION.cff",
}
BLOCK = '<div style="overflow-x: auto; padding: .5em 0">'


def on_config(config):
    pages = sorted(page.name for page in ROOT.glob("vignettes/[0-9]*.md"))
    for section in config.nav:
        if "Vignettes" in section:
            section["Vignettes"] = [f"vignettes/{name}" for name in ("README.md", *pages)]


def on_files(files, config):
    """Add the pages that live outside docs/."""
    vignettes = (path for path in ROOT.glob("vignettes/**/*.*") if "__pycache__" not in path.parts)
    places = OUTSIDE | {
        name: name for name in (path.relative_to(ROOT).as_posix() for path in vignettes)
    }
    for source, place in places.items():
        files.append(File.generated(config, place, abs_src_path=str(ROOT / source)))


def on_page_markdown(markdown, **_):
    """Repoint links, as docs/ is the site's root, and turn GitHub's equations into MathML."""
    markdown = re.sub(r"\]\((\.\./)?docs/", r"](\1", markdown).replace(
        "](../vignettes/", "](vignettes/"
    )
    markdown = re.sub(
        r"(?ms)^```math\n(.*?)^```$",
        lambda found: f"{BLOCK}{convert(found[1], display='block')}</div>",
        markdown,
    )
    # Markdown would make a block of a line that starts with <math>.
    return re.sub(r"\$`([^`]+)`\$", lambda found: f"<span>{convert(found[1])}</span>", markdown)
