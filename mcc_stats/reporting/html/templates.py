"""The HTML templates, with every value escaped."""

from functools import cache
from typing import TYPE_CHECKING, Any

from mcc_stats.reporting import wording
from mcc_stats.reporting.applying import drawings as applied
from mcc_stats.reporting.figures.palette import N_COLOURS, cluster_colour, text_colour
from mcc_stats.reporting.html import drawings

if TYPE_CHECKING:
    import jinja2


def _as_text(value: object) -> object:
    # Markup is the output of our own macros.
    if not isinstance(value, str) or value.isprintable() or hasattr(value, "__html__"):
        return value
    return wording.printable(str(value))


def escaping_environment(package: str) -> "jinja2.Environment":
    """Return an environment for the templates in `package`, in which users' text stays text."""
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader(package, "."),
        autoescape=True,
        finalize=_as_text,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


@cache
def _environment() -> "jinja2.Environment":
    from mcc_stats.reporting.html.questions import draw_question

    environment = escaping_environment("mcc_stats.reporting.html")
    colours = [(colour, text_colour(colour)) for colour in map(cluster_colour, range(N_COLOURS))]
    environment.globals.update(
        draw=drawings,
        applied=applied,
        wording=wording,
        colours=colours,
        draw_question=draw_question,
    )
    return environment


def render(template: str, **values: Any) -> str:
    """Fill in one of the templates beside this file."""
    return _environment().get_template(template).render(**values)
