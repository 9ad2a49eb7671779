"""The subcommand `app`: its flags, and the start of its server."""

import argparse
import os
import sys
import threading
from typing import Any

from mcc_stats._utils.errors import DataError, check_integer
from mcc_stats.cli.streams import show, tell

MOST_PORT = 65_535


def add_app(commands: Any) -> None:
    """Add the subcommand to the parser's `commands`."""
    summary = "go from a file to a report in your browser, with no flags and no code"
    command = commands.add_parser(
        "app",
        prog="mcc-stats app",
        usage="%(prog)s [FILE] [options]",
        help=summary,
        description=f"{summary.capitalize()}. Nothing leaves this computer.",
    )
    add = command.add_argument
    add("file", metavar="FILE", nargs="?", default=None, help="a file to open at once")
    add("--port", type=int, default=0, metavar="N", help="the port (default: any that is free)")
    add("--no-browser", action="store_true", default=False, help="only print the address to open")
    add("--traceback", action="store_true", default=False, help="on an error, show where")


def run_app(flags: argparse.Namespace) -> None:
    """Print the address, open it in the browser, and serve until interrupted."""
    import webbrowser

    from mcc_stats.app.server import Guard, build_app, listen, serve

    if flags.file is not None and not os.path.isfile(os.path.expanduser(flags.file)):
        raise DataError(
            f"There is no file {flags.file!r}; check its name, or choose it in the page."
        )
    with listen(check_integer("port", flags.port, 0, MOST_PORT)) as listener:
        guard = Guard(build_app(flags.file), listener.getsockname()[1], _offer_again)
        show(f"Open {guard.address}")
        sys.stdout.flush()
        tell("keep this window open while you work; Ctrl+C stops the app and removes its files.")
        if not flags.no_browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=[guard.address], daemon=True).start()
        serve(guard, listener)


def _offer_again(address: str) -> None:
    tell(f"that address worked once; for another browser, use {address}")
