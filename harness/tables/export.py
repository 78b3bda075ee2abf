"""Export a table as JSON, a C header or the contents of a ROM, marked with the status of its check."""

import json
import re
import warnings
from collections.abc import Iterable
from typing import Literal, TypeAlias

from ..digest import digest
from ..errors import InputError, NotApplicable, PluginError
from ..files.schedule_writers import c_array, c_literal, check_c_name
from ..files.tables import FORMAT_VERSION
from ..model.schedule import Purpose
from ..model.stop_tests import MOST_EARLY_CRCS, early_margins
from ..model.table import MOST_ROWS, PAIRS, Pair, Table, TableEntry
from ..registry.registry import Registry
from .check_links import CHECK_VERSION
from .entries import blocks_of_rows, refuse_flaws

Status: TypeAlias = Literal["passed", "failed", "not checked"]

TEST_FLAG = 0x80
_STATED_FIELDS = ("receiver", *Purpose._fields, "margin", "arithmetic", "check", "generator", "command")
_FIRST_OF_GRAPH_2 = PAIRS.index((2, 4))
_ADDRESS_BYTES = 3
"""The size of an address. It suffices for 82 entries of the greatest length that a table file may have."""
_BYTES_PER_LINE = 16
_CAVEATS = {
    "failed": "this table failed its check, and is marked so; do not use it",
    "not checked": "this table is marked as not checked; `table --check` judges it",
}


def _content_key(table: Table) -> str:
    """A hash of all that a check's verdict depends on. A file may write 0.0 as 0, so numbers are floats."""
    settings = [*table.stated_purpose, table.margin, table.fields.get("demapper")]
    numbers_alike = [float(value) if isinstance(value, int) else value for value in settings]
    return digest(CHECK_VERSION, numbers_alike, [(pair, *table[pair]) for pair in sorted(table)])


def _status_of(table: Table) -> Status:
    """The status that the table states for its check, unless it was edited since."""
    stated: Status = table.fields.get("check", "not checked")
    holds = stated in ("passed", "failed") and table.fields.get("checked_content") == _content_key(table)
    return stated if holds else "not checked"


def with_status(table: Table, status: Status) -> Table:
    fields = table.fields | {"check": status, "checked_content": _content_key(table)}
    if status == "not checked":
        del fields["checked_content"]
    return Table(table, fields, table.name)


def only_entries(table: Table, pairs: Iterable[Pair]) -> Table:
    """A part of a table, which keeps the status of the whole."""
    part = Table({pair: table[pair] for pair in pairs if pair in table}, table.fields, table.name)
    return with_status(part, _status_of(table))


def for_export(table: Table, registry: Registry) -> Table:
    """The table as it is exported: with its decoder's arithmetic, and the status of its check.

    Raises InputError for an entry that a decoder must not follow, and warns of entries that have not passed.
    """
    refuse_flaws(table)
    fields = table.fields | {"arithmetic": _arithmetic(table, registry)}
    if (status := _status_of(table)) != "passed" and table:
        warnings.warn(_CAVEATS[status], stacklevel=2)
    return with_status(Table(table, fields, table.name), status)


def _arithmetic(table: Table, registry: Registry) -> str:
    """The decoder's own statement of its arithmetic, or the table's if that plugin is not installed."""
    try:
        stated: str = registry.bind("decoder", table.fields["decoder"]).build().arithmetic
    except (InputError, NotApplicable, PluginError):
        stated = table.fields.get("arithmetic", "")
    return stated or "not stated by the decoder"


def _as_json(table: Table) -> str:
    """The table as JSON, with one entry to a line."""
    header = {"format_version": FORMAT_VERSION, **table.fields}
    head = "".join(f" {json.dumps(name)}: {json.dumps(value)},\n" for name, value in header.items())
    lines = []
    for (graph, rows), entry in table.items():
        lists = {name: values for name, values in entry._asdict().items() if values is not None}
        lines.append("  " + json.dumps({"bg": graph, "rows": rows, **lists}, separators=(",", ":")))
    return f'{{\n{head} "entries": [\n' + ",\n".join(lines) + "\n ]\n}\n"


def packed_steps(table: Table) -> tuple[list[int], list[int]]:
    """The start of each of the 82 entries and then their end, and a byte for each step.

    An export has one margin for all entries. Row order must do without it, so it is then left empty.
    """
    starts, steps = [0], list[int]()
    for pair in PAIRS:
        is_written = pair in table and table.margin_of(pair) == table.margin
        entry = table[pair] if is_written else TableEntry([], None)
        tested = set(entry.tests or ())
        steps += [layer | TEST_FLAG * (place in tested) for place, layer in enumerate(entry.layers)]
        starts.append(len(steps))
    return starts, steps


def _as_c(table: Table, name: str) -> str:
    """The table as a C header. Users' text appears only in string literals."""
    check_c_name(name)
    prefix, (starts, steps) = name.upper(), packed_steps(table)
    blocks = [int(count) for graph in MOST_ROWS for count in blocks_of_rows(graph)]
    lines = [
        *(f"#ifndef {prefix}_H", f"#define {prefix}_H", "", "#include <stdint.h>", ""),
        "/* What the table was made for. Under any other setting it can be slower, or lose blocks. */",
        *(
            f"#define {prefix}_{key.upper()} {c_literal(table.fields[key])}"
            for key in _STATED_FIELDS
            if key in table.fields
        ),
        "/* Under a margin, a block's CRC may be computed so often before the last test. */",
        f"#define {prefix}_EARLY_CRCS(iterations) "
        f"((iterations) > {MOST_EARLY_CRCS} ? {MOST_EARLY_CRCS} : (iterations) - 1)",
        "",
        "/* The entry for base graph 1 with 4 to 46 rows in use, or 2 with 4 to 42. */",
        f"#define {prefix}_ENTRY(bg, rows) (((bg) == 1 ? 0 : {_FIRST_OF_GRAPH_2}) + (rows) - 4)",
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


def _rom_bytes(table: Table) -> bytes:
    """The address of each entry's first step and of the ROM's end, and then the steps."""
    starts, steps = packed_steps(table)
    index_size = _ADDRESS_BYTES * len(starts)
    index = b"".join((index_size + start).to_bytes(_ADDRESS_BYTES, "big") for start in starts)
    return index + bytes(steps)


def _as_mem(table: Table) -> str:
    """The ROM as a file for Verilog's $readmemh."""
    rom = _rom_bytes(table)
    comments = [f"// {line}".rstrip() for line in _rom_comments(table, len(rom))]
    return "\n".join([*comments, *_hex_lines(rom, " "), ""])


def _as_coe(table: Table) -> str:
    """The ROM as a file for Xilinx block RAM (UG896, "COE File Syntax")."""
    rom = _rom_bytes(table)
    comments = [f"; {line}".rstrip() for line in _rom_comments(table, len(rom))]
    vector = ",\n".join(_hex_lines(rom, ","))
    keywords = "memory_initialization_radix = 16;", "memory_initialization_vector ="
    return "\n".join([*comments, *keywords, f"{vector};", ""])


def _hex_lines(rom: bytes, separator: str) -> list[str]:
    firsts = range(0, len(rom), _BYTES_PER_LINE)
    return [rom[first : first + _BYTES_PER_LINE].hex(separator) for first in firsts]


def _rom_comments(table: Table, depth: int) -> list[str]:
    return [
        f"Layer orders for a 5G LDPC decoder. The ROM is 8 bits wide and {depth} words deep.",
        f"Entry e is rows - 4 for base graph 1, and {_FIRST_OF_GRAPH_2} + rows - 4 for base graph 2.",
        "Words 3e to 3e + 2 hold the address of its first step, highest byte first.",
        "It ends where entry e + 1 begins. If it is empty, keep your own order.",
        "A step updates the layer in bits 6 to 0, and then makes the stop rule's test if bit 7 is 1.",
        "",
        "What the table was made for. Under any other setting it can be slower, or lose blocks.",
        *statements(table),
    ]


def statements(table: Table) -> list[str]:
    """Lines for a comment, which say what the table was made for and whether it passed its check."""
    lines = [f"{key}: {_comment_text(table.fields[key])}" for key in _STATED_FIELDS if key in table.fields]
    if table.margin > 1:
        margins = early_margins(table.margin, table.fields["iterations"])
        lines.append(
            f"Under CRC 16, a block gets one CRC at each of the margins {list(margins)}, and the last test."
        )
    return lines


def _comment_text(value: object) -> str:
    """JSON on one line of ASCII, without the marks that a lax reader might take for syntax."""
    return re.sub("[;*@?]", lambda mark: f"\\u{ord(mark.group()):04x}", json.dumps(value))


def as_format(table: Table, form: str, c_name: str) -> str:
    return (
        _as_c(table, c_name)
        if form == "c"
        else {"json": _as_json, "mem": _as_mem, "coe": _as_coe}[form](table)
    )
