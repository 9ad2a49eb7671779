"""Write diagnostics.md, the page of every diagnostic's code.

    python docs/diagnostics.py

The codes and their severities are read from the package's calls of `Diagnostic`, and so is each
meaning and advice that is fixed text. A text that depends on the data cannot be printed without its
values, so diagnostics.toml words it in general. That file also gives each code's finding.
"""

import ast
import tomllib
from collections import defaultdict
from pathlib import Path

from mcc_stats.survey.columns.screening import REASONS

DOCS = Path(__file__).resolve().parent
PACKAGE = DOCS.parent / "mcc_stats"
FIELDS = ("code", "finding", "meaning", "advice", "severity")
# The files that hold a code in a variable, with the codes that it can be.
VARIABLE_CODES = {
    "survey/columns/screening.py": [code for code in REASONS if code != "constant_column"],
    "saving/values.py": [],  # It restores the diagnostics of a saved file.
}
INTRODUCTION = """\
<!-- Written by docs/diagnostics.py. Edit the package's messages, or docs/diagnostics.toml. -->

# Diagnostics

A result lists what needs attention in its `diagnostics`. Each has a fixed `code` for programs, and
a `finding`, `meaning` and `advice` that name your own columns and values. A *warning* says that the
result may mislead unless you act, and a *note* says what was done. A code that is marked *either*
can be one or the other.

Options are spelt here as in Python. [The command](command.md) has a flag for each, and
[the codebook](codebook.md) corrects any guess about a file.
"""


def fixed_text(node):
    """Return the text of an expression, or None if it depends on the data."""
    match node:
        case ast.Constant(str(text)):
            return text
        case ast.BinOp(left, ast.Add(), right):
            parts = fixed_text(left), fixed_text(right)
            return None if None in parts else "".join(parts)
        case ast.Call(ast.Name("option"), [ast.Constant(name)]):
            return f"`{name}`"
        case ast.Call(
            ast.Name("option"), [ast.Constant(name), ast.Constant() | ast.List([]) as value]
        ):
            return f"`{name}={ast.unparse(value)}`".replace("'", '"')
    return None


def choices(node):
    """List the texts that an expression such as ``"a" if test else "b"`` can be."""
    if isinstance(node, ast.IfExp):
        return choices(node.body) + choices(node.orelse)
    return [fixed_text(node)]


def calls_by_code():
    """Return, for each code, the arguments of every call that can make it."""
    found = defaultdict(list)
    for path in sorted(PACKAGE.rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Diagnostic":
                given = {"severity": ast.Constant("note")}
                given |= dict(zip(FIELDS, node.args, strict=False))
                given |= {each.arg: each.value for each in node.keywords}
                codes = choices(given["code"])
                if None in codes:
                    codes = VARIABLE_CODES[path.relative_to(PACKAGE).as_posix()]
                for code in codes:
                    found[code].append(given)
    return found


def row(code, calls, wording):
    """Make a code's row. `wording` is its finding, or a table of that and other fields."""
    fields = {"finding": wording} if isinstance(wording, str) else dict(wording)
    for field in ("meaning", "advice", "severity"):
        texts = {fixed_text(call[field]) for call in calls}
        if field in fields:
            continue
        if len(texts) == 1 and None not in texts:
            fields[field] = texts.pop()
        elif field == "severity":
            fields[field] = "either"
        else:
            raise ValueError(f"The {field} of {code} varies, so word it in diagnostics.toml.")
    return "| `{code}` (*{severity}*) | {finding} {meaning} | {advice} |".format(
        code=code, **fields
    )


def page():
    calls = calls_by_code()
    sections = tomllib.loads((DOCS / "diagnostics.toml").read_text("utf-8"))
    worded = {code for entries in sections.values() for code in entries}
    if odd := sorted(worded ^ set(calls)):
        raise ValueError(f"diagnostics.toml lacks these codes, or the package does: {odd}")
    lines = [INTRODUCTION]
    for title, entries in sections.items():
        lines += [f"## {title}", "", "| Code | What it means | What to do |", "|---|---|---|"]
        lines += [*(row(code, calls[code], entries[code]) for code in sorted(entries)), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    (DOCS / "diagnostics.md").write_text(page(), "utf-8")
