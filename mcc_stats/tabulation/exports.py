"""Tell the columns of a survey export that hold no answer to cluster. Thresholds are conventions.

A name is trusted only as a whole, never as a word within a question. Names that a question could
also have, such as "Status", count only beside the other columns of the tool that writes them.
"""

import re
from bisect import bisect_left
from collections.abc import Hashable
from datetime import date, time
from functools import lru_cache
from typing import Any

from mcc_stats.table.values import Column, fold
from mcc_stats.tabulation import screening
from mcc_stats.tabulation.scales import is_off_scale

# Up to this many dates can be the waves of a study, if each has this many people.
FEW_DATES, WAVE_PEOPLE = 12, 5
BODY_WEIGHTS = (25, 450)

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
_WEIGHT = re.compile(
    r"((survey|sampl(e|ing)|design|final|base|case|person|household|hh|pop(ulation)?|post\w*"
    r"|rak\w+|rim|norm\w*|panel|rep(licate)?|[pfa])_?)?(weights?|wg?ts?|wght|wgts?)"
    r"(_?(\d+|w\d+|final|var|norm\w*|trim\w*|rak\w+))?"
)
_WEIGHT_LIKE = re.compile(r"\w*(weight|wgt|wght|gewicht|poids|peso|pond)\w*|wt\w*|\w*wt\d*")
_WRITE_IN = re.compile(
    r".*([\W_](text|oth|other|specify|comments?)|\b(specify|describe|explain)\b.*"
    r"|open-ended response)\W*|(other|comments?)\W*"
)
_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_CLOCK = r"\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[ap]\.?m\.?)?( ?(z|[a-z]{3,4})?([-+]\d\d?(:?\d\d)?)?)"
_DATE = re.compile(
    r"([a-z]{3,9},? )?(\d{4}([-/.])[01]?\d\3[0-3]?\d|[0-3]?\d([-/.])[0-3]?\d\4(\d\d){1,2}"
    rf"|\d\d?[- ]?{_MONTH}[- ,]*\d{{2,4}}|{_MONTH} \d\d?(st|nd|rd|th)?,? \d{{4}})"
    rf"((t|,? |:| at ){_CLOCK})?|\d\d?:\d\d:\d\d"
)


def judge(
    column: Column, kind: str | None, header: tuple[Hashable, ...], *, counted: bool
) -> str | None:
    """Return the reason to leave a column out, given the `kind` that `screening.judge` found.

    `header` holds the names of all the data's columns.
    """
    present = column.present()
    if not present:
        return kind
    values = [value for value, _ in present]
    if _holds_weights(column, header):
        return "weight_column"
    dated = sum(map(_is_date, values[:200])) >= 0.9 * len(values[:200])
    if dated and not counted:
        people = sum(count for _, count in present)
        if len(values) > max(screening.ENOUGH_VALUES // 2, min(FEW_DATES, people / WAVE_PEOPLE)):
            return "date_column"
    if kind in ("identifier_column", "free_text_column"):
        return kind
    if _is_metadata(str(column.name), values, header):
        return "metadata_column"
    return "write_in_column" if not counted and _is_write_in(column) else kind


def _is_date(value: Any) -> bool:
    if isinstance(value, str):
        return _DATE.fullmatch(value.lower()) is not None
    return isinstance(value, date | time)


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


def _holds_weights(column: Column, header: tuple[Hashable, ...]) -> bool:
    """Say whether a column's name and numbers are those of survey weights."""
    name = re.sub(r"\W+", "_", fold(str(column.name))).strip("_")
    if column.categorical or not _WEIGHT_LIKE.fullmatch(name):
        return False
    values, people = zip(*column.present(), strict=True)
    numbers = screening.numbers_among(values)
    if len(numbers) < max(2, len(values)) or min(numbers) < 0:
        return False
    whole = all(number.is_integer() for number in numbers)
    mean = sum(number * count for number, count in zip(numbers, people, strict=True)) / sum(people)
    if not whole and abs(mean - 1) < 0.05:
        return True
    if not _WEIGHT.fullmatch(name) or (whole and max(numbers) <= screening.MANY_LEVELS):
        return False
    # A plain "weight" is the body's beside a height, or in the range of kilograms and pounds.
    bodily = any(key.startswith("height") for key in _read_header(header)[0])
    bodily |= BODY_WEIGHTS[0] <= min(numbers) and max(numbers) <= BODY_WEIGHTS[1]
    return not (bodily and name in ("weight", "wt"))


def _is_write_in(column: Column) -> bool:
    """Say whether few people answered, each in words of their own."""
    # Some tools fill the empty boxes with a code, such as -99 or NA.
    worded = [
        count
        for value, count in column.present()
        if isinstance(value, str) and re.search(r"[^\W\d]", value) and not is_off_scale(value)
    ]
    if column.categorical or not 0 < sum(worded) < 0.5 * column.people.sum():
        return False
    if len(worded) < 0.5 * len(column.present()):
        return False
    if str(column.name).endswith("_TEXT"):
        return True
    rare = sum(count for count in worded if count <= 2) / sum(worded)
    if _WRITE_IN.fullmatch(fold(str(column.name))):
        return len(worded) > 1 and rare >= 0.3
    return len(worded) >= screening.ENOUGH_VALUES and rare >= 0.7
