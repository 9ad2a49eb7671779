"""Spell the options that the library's messages name as the page's own controls."""

from mcc_stats._utils.phrases import Option, respell
from mcc_stats.reporting.wording import listing
from mcc_stats.survey.items import SEE_CODEBOOK

# The control that stands for each option, by the words beside it in the page.
CONTROLS = {
    "sheet": "Sheet",
    "encoding": "Encoding",
    "delimiter": "Separator",
    "header": "First row",
    "header_rows": "Header rows",
    "skip_rows": "Lines above the table",
    "codebook": "Codebook or form",
    "columns": "Cluster on",
    "profile": "Profile by",
    "weights": "Weight",
    "strata": "Strata",
    "psu": "Sampling units",
    "id": "Respondent",
    "counts": "People per row",
    "order": "Answers",
    "na_values": "Answers",
    "multiselect": "Answers",
    "n_clusters": "Number of clusters",
    "partition": "Kind of clusters",
}
HEADER_CHOICES = {True: "names the columns", False: "is data"}
MOST_NAMED = 8


def in_page_terms(message: str | BaseException) -> str:
    """Return a message, or that of an error or a warning, with controls for its options.

    >>> from mcc_stats._utils.phrases import option
    >>> in_page_terms("Give " + option("header", False) + " or " + option("pool_below", 5) + ".")
    'Give the setting “First row” (is data) or the command line option “pool below” (5).'
    """
    if isinstance(message, BaseException):
        single = len(message.args) == 1 and isinstance(message.args[0], str)
        message = message.args[0] if single else str(message)
    return respell(message, _as_control).replace(SEE_CODEBOOK, "“Answers” shows each guess.")


def _as_control(option: Option) -> str:
    name, value = option.name, _shown(option)
    if name == "exclude":
        return f"the unticked columns{value}" if option.value is ... else f"no tick to{value}"
    if name == "suggest":
        return "the suggested ticks"
    if name in CONTROLS:
        return f"the setting “{CONTROLS[name]}”{value}"
    return f"the command line option “{name.replace('_', ' ')}”{value}"


def _shown(option: Option) -> str:
    value = option.value
    if value is ...:
        return ""
    if option.name == "header":
        value = HEADER_CHOICES.get(value, value)
    elif isinstance(value, bool | None):
        value = "on" if value else "off"
    elif isinstance(value, list | tuple):
        value = listing([str(each) for each in value if each != "*"], MOST_NAMED) or "as typed"
    return f" {value}" if option.name == "exclude" else f" ({value})"
