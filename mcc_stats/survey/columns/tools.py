"""Tell the columns that a survey tool writes for itself.

A name is trusted only as a whole, never as a word within a question. Names that a question could
also have, such as "Status", count only beside the other columns of the tool that writes them.
"""

import re
from bisect import bisect_left
from collections.abc import Hashable, Sequence
from functools import lru_cache
from typing import Any

import pandas as pd

from mcc_stats.backends.source import Source
from mcc_stats.survey.columns import screening
from mcc_stats.survey.items import Guess, Guesses, Item
from mcc_stats.table.options import Options, RowFilter
from mcc_stats.table.values import fold

# Patterns are matched against a name's letters and digits, in lower case.
_METADATA = re.compile(
    r"lastpage|startlanguage|userlanguage|ip(addr(ess)?)?v[46]|ipaddr(ess)?|useragent|referr?erurl"
    r"|refurl|(collector|network|session|instance|device|submission|survey)id|distributionchannel"
    r"|recipient(firstname|lastname|email)|externalreference|externaldatareference"
    r"|location(latitude|longitude)"
    r"|timestamp|(start|end|submit|submission|recorded|completion|lastmodified)(date|time)utc"
    r"|(submit|submission|recorded)(date|time)|datestamp|date(submitted|started|lastaction)"
    r"|(submitted|created|updated)at"
    r"|qrecaptcha.*|qrelevantid.*|qballotboxstuffing|qterminateflag|redcap.+"
)
_TIMER = re.compile(
    r"durationinseconds|qtotalduration|interviewtime|(group|question)time.*"
    r"|.*(firstclick|lastclick|pagesubmit|clickcount)"
)
# Qualtrics records these four together.
_DEVICE = ("browser", "version", "operatingsystem", "resolution")
# For each tool: names of which two show that it wrote the file, and names that then are its own.
_TOOLS = [
    (re.compile(signs), re.compile(f"{signs}|{others}"))
    for signs, others in (
        # Qualtrics
        (
            "responseid|recordeddate|distributionchannel|userlanguage|durationinseconds|finished",
            "status|responsetype|progress|startdate|enddate",
        ),
        # SurveyMonkey
        (
            "respondentid|collectorid|ipaddress|customdata1?",
            "startdate|enddate|emailaddress|firstname|lastname",
        ),
        # LimeSurvey
        (
            "lastpage|startlanguage|submitdate|datesubmitted|datestamp|datelastaction",
            "seed|token|startdate|totaltime",
        ),
        # KoboToolbox and ODK
        (
            "uuid|submissiontime|submissiondate|validationstatus|submittedby|instanceid|deviceid",
            "start|end|today|username|simserial|subscriberid|phonenumber|audit|formversion"
            "|submitterid|submittername|attachments(present|expected)|reviewstate|edits",
        ),
        # REDCap, exported with labels
        (
            "recordid|surveytimestamp|surveyidentifier|repeatinstrument|repeatinstance",
            "eventname|dataaccessgroup",
        ),
        # Microsoft Forms and Typeform
        ("starttime|completiontime|lastmodifiedtime", "email|name"),
        ("networkid|startdateutc|submitdateutc", "responsetype|stagedateutc|tags|ending"),
    )
]
_SYSTEM = re.compile(
    r"_+(id|uuid|index|status|notes|tags|version|submi\w+|validation_status)_*"
    r"|_.+_(latitude|longitude|altitude|precision)"
)
_DISPLAY_ORDER = re.compile(r".+_DO(_.+)?|.* - Display Order\b.*")
_FORM_STATUS = {"0", "1", "2", "incomplete", "unverified", "complete"}


def find(items: Sequence[Item], header: tuple[Hashable, ...], options: Options) -> Guesses:
    """Return the columns that a survey tool wrote for itself."""
    found = {}
    for item in items:
        values = [value for value, _ in item.column.present()]
        if values and _is_metadata(str(item.name), values, header):
            found[item.name] = Guess("metadata_column")
    return found


def find_non_responses(preview: pd.DataFrame, source: Source) -> list[RowFilter]:
    """Return the marks of rows that are no respondents, from the first rows of `source`."""
    return []


def _key(name: Hashable) -> str:
    return re.sub(r"[\W_]", "", fold(str(name)))


@lru_cache(maxsize=1)
def _read_header(header: tuple[Hashable, ...]) -> tuple[frozenset[str], list[str]]:
    """Return the keys of the header's names, and the names in order."""
    return frozenset(map(_key, header)), sorted(map(str, header))


@lru_cache(maxsize=1)
def _written_by_tools(keys: frozenset[str]) -> set[str]:
    tools = [own for signs, own in _TOOLS if sum(bool(signs.fullmatch(key)) for key in keys) >= 2]
    return {key for key in keys for own in tools if own.fullmatch(key)}


def _is_metadata(name: str, values: list[Any], header: tuple[Hashable, ...]) -> bool:
    keys, names = _read_header(header)
    key, texts = _key(name), {fold(str(value)) for value in values}
    if key in _written_by_tools(keys) or _SYSTEM.fullmatch(name):
        return True
    if _METADATA.fullmatch(key) and not name.endswith("?"):
        return not texts <= {"yes", "no"}
    if _TIMER.fullmatch(key) and not name.endswith("?"):
        return len(screening.numbers_among(values)) >= 0.8 * len(values)
    stems = [key.removesuffix(part) for part in _DEVICE if key.endswith(part)]
    if stems and all(stems[0] + part in keys for part in _DEVICE):
        return True
    if _DISPLAY_ORDER.fullmatch(name):
        return all(text.isdigit() or "|" in text for text in texts)
    # REDCap closes each form with its status.
    if re.fullmatch(r".+_complete|Complete\?(\W\d+|_\d+)?", name) and texts <= _FORM_STATUS:
        redcap = "recordid" in keys or any(each.startswith("redcap") for each in keys)
        return redcap or not texts.isdisjoint({"incomplete", "unverified"}) or "2" in texts
    # Kobo and ODK write a check-all question once as a list, and again as a column a choice.
    after = bisect_left(names, name + "/")
    boxes = [each for each in names[after : after + 2] if each.startswith(name + "/")]
    return len(boxes) == 2 and any(" " in text for text in texts)
