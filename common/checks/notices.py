"""Notices: things that a user should know of a run that goes on all the same."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("notices", default=None)
_quiet: ContextVar[bool] = ContextVar("quiet", default=False)


def notice(text: str) -> None:
    collected = _collected.get()
    if collected is not None:
        if text in collected:
            return
        collected.append(text)
    if not _quiet.get():
        logging.getLogger("joulebeam.notice").warning(text)


def report(text: str) -> None:
    """Say how an input was read. It is no warning, since right input gets one too."""
    logging.getLogger("joulebeam.input").info(text)


@contextmanager
def collect_notices(*, quiet: bool = False) -> Iterator[list[str]]:
    """Gather the notices of this block in a list. They are logged too, unless it or an outer one is quiet."""
    collected: list[str] = []
    tokens = _collected.set(collected), _quiet.set(quiet or _quiet.get())
    try:
        yield collected
    finally:
        _collected.reset(tokens[0])
        _quiet.reset(tokens[1])


def some(items: Sequence[object], most: int = 6) -> str:
    """A list for a sentence, cut short if it is long."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


def printable(text: str, kept: str = "\n", stand_in: str = "?") -> str:
    """Text from a file, a peer or a user must not steer a terminal, nor break out of its line."""
    return "".join(each if each.isprintable() or each in kept else stand_in for each in text)


def in_words(items: Sequence[object]) -> str:
    """A whole list for a sentence: "a, b and c"."""
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last
