"""Write a completed table as JSON or as a C header."""

import json

from ..files.schedule_writers import c_array, c_literal, check_c_name
from ..files.tables import FORMAT_VERSION
from ..model.origin import Purpose
from ..model.table import MOST_ROWS, PAIRS, Table, TableEntry
from .links import blocks_of_rows

TEST_FLAG = 0x80
_MACROS = ("receiver", *Purpose._fields, "margin", "generator", "command")


def as_json(table: Table) -> str:
    """One entry to a line."""
    header = {"format_version": FORMAT_VERSION, **table.fields}
    head = "".join(f" {json.dumps(name)}: {json.dumps(value)},\n" for name, value in header.items())
    lines = []
    for (graph, rows), entry in table.items():
        lists = {name: values for name, values in entry._asdict().items() if values is not None}
        lines.append("  " + json.dumps({"bg": graph, "rows": rows, **lists}, separators=(",", ":")))
    return f'{{\n{head} "entries": [\n' + ",\n".join(lines) + "\n ]\n}\n"


def packed_steps(table: Table) -> tuple[list[int], list[int]]:
    """Where each of the 82 entries starts, then their end; and a byte for each step."""
    starts, steps = [0], list[int]()
    for pair in PAIRS:
        entry = table.get(pair, TableEntry([], None))
        tested = set(entry.tests or ())
        steps += [layer | TEST_FLAG * (place in tested) for place, layer in enumerate(entry.layers)]
        starts.append(len(steps))
    return starts, steps


def as_c(table: Table, name: str) -> str:
    """Users' text appears in string literals alone."""
    check_c_name(name)
    prefix, (starts, steps) = name.upper(), packed_steps(table)
    blocks = [int(count) for graph in MOST_ROWS for count in blocks_of_rows(graph)]
    lines = [
        *(f"#ifndef {prefix}_H", f"#define {prefix}_H", "", "#include <stdint.h>", ""),
        "/* What the table was made for. Under any other setting it can be slower, or lose blocks. */",
        *(
            f"#define {prefix}_{key.upper()} {c_literal(table.fields[key])}"
            for key in _MACROS
            if key in table.fields
        ),
        "",
        "/* The entry for base graph 1 with 4 to 46 rows in use, or 2 with 4 to 42. */",
        f"#define {prefix}_ENTRY(bg, rows) (((bg) == 1 ? 0 : {PAIRS.index((2, 4))}) + (rows) - 4)",
        "/* A step updates this layer, counted from 0, and then makes the stop rule's test if this is 1. */",
        f"#define {prefix}_LAYER(step) ((step) & {TEST_FLAG - 1:#x})",
        f"#define {prefix}_TEST(step) ((step) >> 7)",
        "/* The work of updating a row: its blocks in the base graph. */",
        f"#define {prefix}_BLOCKS(bg, row) ({name}_blocks[((bg) == 1 ? 0 : {MOST_ROWS[1]}) + (row)])",
        "",
        "/* Entry e is steps[starts[e]] to steps[starts[e + 1] - 1]. If it is empty, keep your own order. */",
        *(c_array(f"{name}_starts", starts), "", c_array(f"{name}_steps", steps), ""),
        *(c_array(f"{name}_blocks", blocks), "", "#endif", ""),
    ]
    return "\n".join(lines)
