"""Tell the boxes in which a few people wrote words of their own. Thresholds are conventions."""

import re

from mcc_stats.survey.columns import screening
from mcc_stats.survey.values.scales import is_off_scale
from mcc_stats.table.values import Column, fold

_WRITE_IN = re.compile(
    r".*([\W_](text|oth|other|specify|comments?)|\b(specify|describe|explain)\b.*"
    r"|open-ended response)\W*|(other|comments?)\W*"
)


def is_write_in(column: Column) -> bool:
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
