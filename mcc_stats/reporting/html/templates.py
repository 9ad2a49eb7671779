"""The HTML templates, with every value escaped."""

from functools import cache
from typing import TYPE_CHECKING, Any

from mcc_stats.reporting.wording import printable

if TYPE_CHECKING:
    import jinja2


def _as_text(value: object) -> object:
    # Markup is the output of our own macros.
    return printable(value) if isinstance(value, str) and not hasattr(value, "__html__") else value


@cache
def _environment() -> "jinja2.Environment":
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader("mcc_stats.reporting.html", "."),
        autoescape=True,
        finalize=_as_text,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **values: Any) -> str:
    """Fill in one of the templates beside this file."""
    return _environment().get_template(template).render(**values)
