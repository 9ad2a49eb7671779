"""Take the suggestion to cluster on the batteries, and to profile by the demographics."""

from collections.abc import Hashable, Sequence
from dataclasses import replace

from mcc_stats._utils.diagnostic import Diagnostic
from mcc_stats.survey.columns.batteries import LEAST_COLUMNS, find_demographics
from mcc_stats.survey.columns.screening import MANY_LEVELS
from mcc_stats.survey.items import SEE_CODEBOOK, Summaries
from mcc_stats.survey.roles import Roles
from mcc_stats.table.book import Codebook
from mcc_stats.table.values import quote_some


def suggested_profile(book: Codebook, roles: Roles) -> list[Hashable]:
    """Return the demographics whose role nobody chose, if batteries remain to cluster on."""
    people = find_demographics(book.codings)
    in_batteries = sum(bool(each.battery) for each in book.codings if each.column not in people)
    settled = roles.settled | {
        each.column for each in book.codings if len(each.levels) > MANY_LEVELS
    }
    return [name for name in people if name not in settled] if in_batteries >= LEAST_COLUMNS else []


def with_profile(data: Summaries, names: Sequence[Hashable]) -> Summaries:
    """Return the data with some of its candidates as profile columns."""
    candidates = [name for name in data.roles.candidates if name not in names]
    roles = replace(data.roles, candidates=candidates, profile=[*data.roles.profile, *names])
    columns = {column.name: column for column in data.columns}
    return replace(data, roles=roles, columns=[columns[n] for n in (*candidates, *roles.profile)])


def notice_suggested(names: Sequence[Hashable]) -> Diagnostic:
    """Say which columns became profile variables."""
    return Diagnostic(
        "suggested_profile",
        f"{quote_some(names, 8)} seem{'s' * (len(names) == 1)} to describe the respondent.",
        "Such columns describe the clusters, and took no part in forming them.",
        "To cluster on one, give it the role cluster. " + SEE_CODEBOOK,
        variables=tuple(map(str, names)),
    )
