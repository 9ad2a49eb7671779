"""The command's streams: results on standard output, everything else on standard error."""

import json
import re
import sys
from typing import Any

# A level could otherwise move the cursor or recolour the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def tell(message: str) -> None:
    """Print one line on standard error."""
    line = " ".join(part.strip() for part in message.splitlines())
    print(f"mcc-stats: {_printable(line, sys.stderr)}", file=sys.stderr, flush=True)


def show(text: str) -> None:
    """Print a result for people."""
    print(_printable(text, sys.stdout))


def show_json(record: dict[str, Any]) -> None:
    """Print a result for programs: strict JSON, in ASCII so that no locale can garble it."""
    print(json.dumps(record, indent=2, allow_nan=False))


def _printable(text: str, stream: Any) -> str:
    encoding = stream.encoding or "utf-8"
    visible = _CONTROL.sub(lambda found: f"\\x{ord(found[0]):02x}", text)
    return visible.encode(encoding, "backslashreplace").decode(encoding)
