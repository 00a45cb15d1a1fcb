"""TOML, from files and from the command line."""

import re
import tomllib
from typing import Any

from ...checks.errors import InputError


def parse_toml(text: str, where: object) -> dict[str, Any]:
    """Parse TOML, forgiving what word processors do to it: odd minus signs, spaces and quotes."""
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError):
        plain = text.translate(str.maketrans("−–\u00a0\u202f“”‘’", "--  \"\"''"))
    try:
        return tomllib.loads(plain)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        comma = re.search(r"=\s*-?\d+,\d", plain)
        hint = "; write numbers with a decimal point and no separators, and lists in [ ]" if comma else ""
        raise InputError(f"{where}: not valid TOML: {error}{hint}") from None


def parse_value(text: str) -> Any:
    """A value from the command line: TOML, where a bare word is a string."""
    try:
        parsed = parse_toml(f"value = {text}", "")
    except InputError:
        # TOML refuses .5 and 5., which mean a number all the same.
        return float(text) if re.fullmatch(r"\s*[+-]?(\d+\.|\.\d+)(e[+-]?\d+)?\s*", text) else text.strip()
    return parsed["value"] if len(parsed) == 1 else text
