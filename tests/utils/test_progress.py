"""Progress shows in a terminal and nowhere else."""

import io
import sys
import threading

from mcc_stats._utils import progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.painted = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        if "75%" in self.getvalue():
            self.painted.set()


def test_a_terminal_gets_a_bar_that_is_then_wiped(monkeypatch):
    terminal = Terminal()
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.01)
    with progress.progress("Working", 4) as advance:
        advance(3)
        assert terminal.painted.wait(30)
    assert "Working [" in terminal.getvalue()
    assert terminal.getvalue().endswith(" \r")


def test_quick_work_shows_nothing(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    monkeypatch.setattr(progress, "QUIET_SECONDS", 600)
    with progress.progress("Working"):
        pass
    assert sys.stderr.getvalue() == ""


def test_a_pipe_is_not_watched_even_with_ipykernel_imported(monkeypatch):
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    monkeypatch.setitem(sys.modules, "ipykernel", object())
    assert not progress.is_watched()


def test_the_innermost_stage_can_be_asked_for_where_no_bar_is_shown():
    with progress.progress("Outer", 4) as advance:
        advance(9)
        with progress.progress("Inner"):
            assert progress.current_stage().label == "Inner"
        assert vars(progress.current_stage()) == {"label": "Outer", "total": 4, "done": 4}
    assert progress.current_stage() is None
