"""What the TOML files share: suites and receivers."""

import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError, unknown_name
from .text import read_text

T = TypeVar("T")
_KINDS = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "text in quotes",
    list: "a list of [[case]] tables",
    dict: "a table",
}


def read_toml(path: Path, newest_format: int, interpret: Callable[[dict[str, Any]], T]) -> T:
    """Every error names the file."""
    text = read_text(path)
    try:
        content = tomllib.loads(text)
        if (stated := content.get("format", newest_format)) != newest_format:
            raise InputError(f"it has format {stated!r}, and this release reads format {newest_format}")
        return interpret(content)
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        hint = 'text goes in straight "quotes", true and false are in lower case, and each key comes once'
        raise InputError(f"{path}: {error}; in TOML, {hint}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def check_keys(table: Any, kinds: dict[str, Any]) -> None:
    """`kinds` gives each allowed key's type, or `object` for any."""
    if not isinstance(table, dict):
        raise InputError(f"expected a table of {', '.join(kinds)}, found {table!r}")
    for key, value in table.items():
        if key not in kinds:
            raise unknown_name("key", key, kinds)
        if isinstance(value, str) and "\ufffd" in value:
            raise InputError(f"{key} = {value!r} is in a legacy code page; save the file as UTF-8")
        is_widened = kinds[key] is float and type(value) is int
        if kinds[key] not in (object, type(value)) and not is_widened:
            raise InputError(f"{key} must be {_KINDS[kinds[key]]}, not {value!r}")
