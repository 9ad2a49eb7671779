"""A table as JSON and plain arrays, and back, with no pickle."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats.saving.values import (
    Arrays,
    State,
    checked_array,
    decode_value,
    diagnostics_from_state,
    diagnostics_to_state,
    encode_value,
    index_from_state,
    index_to_state,
)
from mcc_stats.survey.proposal import with_lacking_guesses
from mcc_stats.table.answers import Join
from mcc_stats.table.book import VARIABLE_COLUMNS, Codebook
from mcc_stats.table.coding import Coding
from mcc_stats.table.entries import Entry, Value
from mcc_stats.table.measurements import Measurement
from mcc_stats.table.options import Options, Reading, RowFilter
from mcc_stats.table.respondents import ProfileVariable, Respondents
from mcc_stats.table.routing import BoxQuestion, Routing
from mcc_stats.table.table import Sampled, Table


def table_to_state(table: Table) -> tuple[dict[str, Any], Arrays]:
    """Split a table into JSON and numeric arrays. Rows still in a backend are not fetched."""
    arrays: Arrays = {"codes": table.codes, "counts": table.counts}
    rows, uncounted = table._held_rows
    if rows is not None:
        arrays["row_cells"] = rows.to_numpy()
    if uncounted is not None:
        arrays["uncounted_rows"], arrays["uncounted_codes"] = uncounted
    rules = table.codebook
    options, asked = rules.options, table._asked_joins
    state = {
        "variables": [*map(encode_value, table.variables)],
        "levels": [[*map(encode_value, levels)] for levels in table.levels],
        "ordered": [*map(bool, table.ordered)],
        "missing_codes": [*map(int, table.missing_codes)],
        "diagnostics": diagnostics_to_state(table.diagnostics),
        "description": table.description,
        "row_index": None if rows is None else index_to_state(rows.index, "row_index", arrays),
        "codings": [_coding_to_state(coding) for coding in rules.codings],
        "ignores_missing": bool(table.ignores_missing),
        "variable_labels": encode_value(table.variable_labels),
        "n_blank": int(table.n_blank),
        "sampled": table.sampled and table.sampled._asdict(),
        "left_out": encode_value(table.left_out),
        "joins": [_join_to_state(join) for join in table.joins],
        "asked_joins": None if asked is None else [*map(_join_to_state, asked)],
        "profile_codings": [_coding_to_state(coding) for coding in rules.profile],
        "entries": [_entry_to_state(entry) for entry in rules.entries],
        "measurements": _measurements_to_state(table.measurements, arrays),
        "closing": [[[*members], [*levels]] for members, levels in table.closing.items()],
        "routing": _routing_to_state(rules.routing),
        "guesses": rules.guesses,
        "demographics": encode_value(rules.demographics),
        "respondents": table._respondents and _respondents_to_state(table._respondents, arrays),
        "options": {
            "weights": encode_value(options.weights),
            "strata": encode_value(options.strata),
            "psu": encode_value(options.psu),
            "id": encode_value(options.id),
            "row_filters": [
                [encode_value(each.column), [*each.values], each.what]
                for each in options.row_filters
            ],
            "as_typed": options.as_typed,
            "counts": encode_value(options.counts),
            "missing": options.missing,
            "na_values": [*options.na_values],
            "thousands": options.thousands,
            "reading": _reading_to_state(options.reading),
        },
    }
    return state, arrays


def table_from_state(state: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Table:
    """Undo `table_to_state`."""
    rows = None
    if state["row_index"] is not None:
        index = index_from_state(state["row_index"], "row_index", arrays)
        rows = pd.Series(arrays["row_cells"], index=index, name="cell")
    saved, asked, drawn = state["options"], state["asked_joins"], state.get("sampled")
    options = Options(
        counts=decode_value(saved["counts"]),
        weights=decode_value(saved["weights"]),
        strata=decode_value(saved["strata"]),
        psu=decode_value(saved["psu"]),
        id=decode_value(saved["id"]),
        row_filters=tuple(
            RowFilter(decode_value(column), tuple(values), what)
            for column, values, what in saved["row_filters"]
        ),
        as_typed=saved["as_typed"],
        missing=saved["missing"],
        na_values=tuple(saved["na_values"]),
        thousands=saved["thousands"],
        reading=_reading_from_state(saved["reading"]),
    )
    codings = tuple(_coding_from_state(each) for each in state["codings"])
    if not state["entries"]:
        codings = with_lacking_guesses(codings)
    routing = _routing_from_state(state["routing"], len(codings))
    uncounted = None
    if "uncounted_rows" in arrays and rows is not None:
        positions, codes = arrays["uncounted_rows"], arrays["uncounted_codes"]
        shape = np.array([len(levels) for levels in state["levels"]])
        checked_array(positions, "uncounted_rows", len(positions), below=len(rows))
        checked_array(codes + 1, "uncounted_codes", len(positions), len(shape), below=shape + 1)
        uncounted = positions, codes
    return Table(
        variables=tuple(map(decode_value, state["variables"])),
        levels=tuple(tuple(map(decode_value, levels)) for levels in state["levels"]),
        codes=np.asarray(arrays["codes"], np.int32),
        counts=np.asarray(arrays["counts"], float),
        ordered=tuple(state["ordered"]),
        missing_codes=tuple(state["missing_codes"]),
        diagnostics=diagnostics_from_state(state["diagnostics"]),
        description=state["description"],
        _rows=rows,
        _codebook=Codebook(
            codings,
            options,
            routing,
            state["guesses"],
            profile=tuple(map(_coding_from_state, state["profile_codings"])),
            entries=tuple(map(_entry_from_state, state["entries"])),
            demographics=decode_value(state.get("demographics")),
        ),
        ignores_missing=state["ignores_missing"],
        variable_labels=decode_value(state["variable_labels"]),
        n_blank=state["n_blank"],
        sampled=Sampled(int(drawn["rows"]), int(drawn["of"])) if drawn else None,
        left_out=decode_value(state["left_out"]),
        joins=tuple(_join_from_state(each, len(codings)) for each in state["joins"]),
        _respondents=_respondents_from_state(state["respondents"], arrays),
        _uncounted=uncounted,
        _asked_joins=None
        if asked is None
        else tuple(_join_from_state(each, len(codings)) for each in asked),
        measurements=_measurements_from_state(state["measurements"], arrays),
        closing={
            _positions(members, "closing", len(codings)): tuple(map(int, levels))
            for members, levels in state["closing"]
        },
    )


def _respondents_to_state(groups: Respondents, arrays: Arrays) -> State:
    arrays["group_cells"], arrays["group_people"] = groups.cells, groups.people
    arrays["group_weights"], arrays["group_strata"] = groups.weights, groups.strata
    if groups.units is not None:
        arrays["group_units"] = groups.units
    if groups.idle is not None:
        arrays["idle_units"] = groups.idle
    profile = []
    for position, variable in enumerate(groups.profile):
        arrays[f"profile_{position}"] = variable.codes
        profile.append(
            {
                "name": encode_value(variable.name),
                "label": variable.label,
                "levels": [*map(encode_value, variable.levels)],
                "ordered": bool(variable.ordered),
            }
        )
    return {"has_design": groups.has_design, "profile": profile}


def _respondents_from_state(state: State | None, arrays: Mapping[str, Any]) -> Respondents | None:
    if state is None:
        return None
    size = len(arrays["group_cells"])

    def read(key: str, below: int | None = None) -> Any:
        return checked_array(arrays[key], key, size, below=below)

    profile = []
    for position, saved in enumerate(state["profile"]):
        codes, levels = read(f"profile_{position}"), tuple(map(decode_value, saved["levels"]))
        checked_array(codes + 1, f"profile_{position}", size, below=len(levels) + 1)
        name = decode_value(saved["name"])
        profile.append(ProfileVariable(name, saved["label"], levels, saved["ordered"], codes))
    strata, idle = read("group_strata", size), arrays.get("idle_units")
    return Respondents(
        cells=read("group_cells", len(arrays["counts"])),
        people=read("group_people"),
        weights=read("group_weights"),
        strata=strata,
        units=read("group_units", size) if "group_units" in arrays else None,
        profile=tuple(profile),
        has_design=state["has_design"],
        idle=None if idle is None else checked_array(idle, "idle_units", strata.max() + 1),
    )


def _entry_to_state(entry: Entry) -> State:
    state = {name: getattr(entry, name) for name in VARIABLE_COLUMNS}
    return state | {"column": encode_value(entry.column), "values": [*map(list, entry.values)]}


def _entry_from_state(state: State) -> Entry:
    values = tuple(Value(*row) for row in state["values"])
    texts = {name: state[name] for name in VARIABLE_COLUMNS}
    return Entry(decode_value(state["column"]), **texts, values=values)


def _measurements_to_state(measurements: Sequence[Measurement], arrays: Arrays) -> list[Any]:
    for position, each in enumerate(measurements):
        for part in ("cells", "values", "people"):
            arrays[f"measured_{part}_{position}"] = getattr(each, part)
    return [encode_value(each.name) for each in measurements]


def _measurements_from_state(
    names: list[Any], arrays: Mapping[str, Any]
) -> tuple[Measurement, ...]:
    found = []
    for position, name in enumerate(names):
        keys = [f"measured_{part}_{position}" for part in ("cells", "values", "people")]
        size = len(arrays[keys[0]])
        cells = checked_array(arrays[keys[0]], keys[0], size, below=len(arrays["counts"]))
        values, people = (checked_array(arrays[key], key, size) for key in keys[1:])
        found.append(Measurement(decode_value(name), cells, values, people))
    return tuple(found)


def _positions(values: Any, name: str, n_variables: int) -> tuple[int, ...]:
    return tuple(
        checked_array(np.array(values, int), name, len(values), below=n_variables).tolist()
    )


def _join_to_state(join: Join) -> State:
    return {
        "members": [*map(int, join.members)],
        "patterns": [[*map(int, pattern)] for pattern in join.patterns],
        "levels": [*map(int, join.levels)],
        "people": [*map(float, join.people)],
        "ordered": bool(join.ordered),
        "foretold": join.foretold,
    }


def _join_from_state(state: State, n_variables: int) -> Join:
    return Join(
        members=_positions(state["members"], "members", n_variables),
        patterns=tuple(map(tuple, state["patterns"])),
        levels=tuple(state["levels"]),
        people=tuple(state["people"]),
        foretold=state["foretold"],
        ordered=state["ordered"],
    )


def _routing_to_state(routing: Routing) -> State:
    questions = [
        {
            "boxes": [*question.boxes],
            "gates": [[*gate] for gate in question.gates],
            "lost_leavers": question.lost_leavers,
        }
        for question in routing.questions
    ]
    return {"sequence": [*routing.sequence], "questions": questions}


def _routing_from_state(state: State, n_variables: int) -> Routing:
    questions = []
    for saved in state["questions"]:
        _positions([variable for variable, _ in saved["gates"]], "gates", n_variables)
        boxes = _positions(saved["boxes"], "boxes", n_variables)
        questions.append(
            BoxQuestion(boxes, tuple(map(tuple, saved["gates"])), saved["lost_leavers"])
        )
    return Routing(_positions(state["sequence"], "sequence", n_variables), tuple(questions))


def _coding_to_state(coding: Coding) -> dict[str, Any]:
    return {
        "name": encode_value(coding.name),
        "column": encode_value(coding.column),
        "levels": encode_value(coding.levels),
        "spellings": coding.spellings,
        "ordered": bool(coding.ordered),
        "lenient": bool(coding.lenient),
        "pooled": int(coding.pooled),
        "edges": encode_value(coding.edges),
        "bin_labels": encode_value(coding.bin_labels),
        "thousands": coding.thousands,
        "separator": coding.separator,
        "choice": encode_value(coding.choice),
        "brackets": bool(coding.brackets),
        "wholes": [*coding.wholes],
        "numerals": coding.numerals,
        "unit": coding.unit,
        "non_answers": [*coding.non_answers],
        "missing": [*coding.missing],
        "unticked": [*coding.unticked],
        "value_labels": coding.value_labels,
        "aliases": [*coding.aliases],
        "label": coding.label,
        "battery": coding.battery,
        "off_scale": [*map(int, coding.off_scale)],
        "optional": coding.optional,
    }


def _coding_from_state(state: Mapping[str, Any]) -> Coding:
    return Coding(
        name=decode_value(state["name"]),
        column=decode_value(state["column"]),
        levels=decode_value(state["levels"]),
        spellings=state["spellings"],
        ordered=state["ordered"],
        lenient=state["lenient"],
        pooled=state["pooled"],
        edges=decode_value(state["edges"]),
        bin_labels=decode_value(state["bin_labels"]),
        thousands=state["thousands"],
        separator=state["separator"],
        choice=decode_value(state["choice"]),
        brackets=state["brackets"],
        wholes=tuple(state["wholes"]),
        numerals=state["numerals"],
        unit=state.get("unit", ""),
        non_answers=tuple(state.get("non_answers", ())),
        missing=tuple(state["missing"]),
        unticked=tuple(state["unticked"]),
        value_labels=state["value_labels"],
        aliases=tuple(state["aliases"]),
        label=state["label"],
        battery=state["battery"],
        off_scale=_positions(state["off_scale"], "off_scale", len(decode_value(state["levels"]))),
        optional=state["optional"],
    )


def _reading_to_state(reading: Reading) -> dict[str, Any]:
    return {
        "format": reading.format,
        "sheet": reading.sheet,
        "encoding": reading.encoding,
        "delimiter": reading.delimiter,
        "header": reading.header,
        "skip_rows": reading.skip_rows,
        "header_rows": reading.header_rows,
    }


def _reading_from_state(state: Mapping[str, Any]) -> Reading:
    return Reading(
        format=state["format"],
        sheet=state["sheet"],
        encoding=state["encoding"],
        delimiter=state["delimiter"],
        header=state["header"],
        skip_rows=state["skip_rows"],
        header_rows=state["header_rows"],
    )
