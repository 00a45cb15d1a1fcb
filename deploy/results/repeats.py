"""The rows of a sweep that say something new. A scheme often does not depend on a key that is swept for another."""

from typing import Any

from .rows import Rows, grouped

ANY = "any"
"""In place of the value of a key that leaves a scheme's row unchanged."""


def without_repeats(rows: Rows, keys: list[str], figures: list[str]) -> list[tuple[int, dict[str, Any]]]:
    """The index of each row to keep, with its values of the keys. Rows count as the same if these figures are."""
    numbered = [{**row, "index": index} for index, row in enumerate(rows)]
    kept = []
    for own in grouped(numbered, "scheme").values():
        idle = [key for key in keys if _has_no_effect(own, key, keys, figures)]
        settings = set()
        for row in own:
            values = {key: ANY if key in idle else row[key] for key in keys}
            setting = tuple(values.values())
            if setting not in settings:
                settings.add(setting)
                kept.append((row["index"], values))
    return sorted(kept, key=lambda each: each[0])


def _has_no_effect(rows: Rows, key: str, keys: list[str], figures: list[str]) -> bool:
    """Rows that differ in this key alone exist, and are all the same."""
    outcomes: dict[tuple[Any, ...], set[tuple[Any, ...]]] = {}
    for row in rows:
        others = tuple(row[other] for other in keys if other != key)
        outcomes.setdefault(others, set()).add(tuple(row.get(name) for name in figures))
    return len(outcomes) < len(rows) and all(len(each) == 1 for each in outcomes.values())
