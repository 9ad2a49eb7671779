"""A table as JSON and plain arrays, and back, with no pickle."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mcc_stats.saving.values import (
    Arrays,
    decode_value,
    diagnostics_from_state,
    diagnostics_to_state,
    encode_value,
    index_from_state,
    index_to_state,
)
from mcc_stats.table.codebook import Codebook, Coding
from mcc_stats.table.options import Options, Reading
from mcc_stats.table.table import Table


def table_to_state(table: Table) -> tuple[dict[str, Any], Arrays]:
    """Split a table into JSON and numeric arrays. Rows still in a backend are not fetched."""
    arrays: Arrays = {"codes": table.codes, "counts": table.counts}
    rows = table.__getstate__()["_rows"]
    if rows is not None:
        arrays["row_cells"] = rows.to_numpy()
    rules = table.codebook
    options = rules.options
    state = {
        "variables": [*map(encode_value, table.variables)],
        "levels": [[*map(encode_value, levels)] for levels in table.levels],
        "ordered": [*map(bool, table.ordered)],
        "missing_codes": [*map(int, table.missing_codes)],
        "diagnostics": diagnostics_to_state(table.diagnostics),
        "description": table.description,
        "row_index": None if rows is None else index_to_state(rows.index, "row_index", arrays),
        "codings": [_coding_to_state(coding) for coding in rules.codings],
        "options": {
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
    saved = state["options"]
    options = Options(
        counts=decode_value(saved["counts"]),
        missing=saved["missing"],
        na_values=tuple(saved["na_values"]),
        thousands=saved["thousands"],
        reading=_reading_from_state(saved["reading"]),
    )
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
        _codebook=Codebook(tuple(map(_coding_from_state, state["codings"])), options),
    )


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
