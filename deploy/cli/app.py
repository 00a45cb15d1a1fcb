"""The list of commands, and how their errors are shown."""

import logging
import sys
import textwrap
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from ...common.algebra.compiled import NUMPY
from ...common.checks.errors import InputError, RunError
from ...common.checks.notices import printable
from ...common.process.output import divert_output, flush_files
from ..environment import core, release
from ..hosts.watching.systemd import journal_prefix
from . import services, studies

_GROUPS = {
    "Measure": ("run", "sweep", "day", "optimize", "reproduce", "report"),
    "Your own schemes and channels": ("check", "inspect", "channels"),
    "Across hosts": ("deploy", "split", "keygen"),
    "Services": ("coordinator", "agent", "meter", "status"),
}


class _Grouped(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for title, names in _GROUPS.items():
            with formatter.section(title):
                formatter.write_dl([(f"{name:11}", self.commands[name].get_short_help_str(200)) for name in names])


app = typer.Typer(
    cls=_Grouped, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _show_version(wanted: bool) -> None:
    if wanted:
        kind = "not compiled" if core() == NUMPY else "compiled"
        print(f"joulebeam {release()}\ncore: {core()} ({kind})")
        raise typer.Exit


@app.callback()
def joulebeam(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release and the core.")
    ] = False,
) -> None:
    """How much energy efficiency does multi-cell beamforming buy, and for how many backhaul bytes?"""
    core()  # A wrong choice is refused now, and not at a service's first solve.


for command in (*studies.COMMANDS, *services.COMMANDS):
    app.command()(command)


class _Notices(logging.Handler):
    """A sweep reads its files for each point, and says once how it has read them."""

    def __init__(self) -> None:
        super().__init__()
        self._reported: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        text = printable(record.getMessage())
        if record.levelno > logging.INFO:
            print(f"warning: {text}", file=sys.stderr)
        elif text not in self._reported:
            self._reported.add(text)
            print(text, file=sys.stderr)


def run_app() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace", line_buffering=True)  # type: ignore[union-attr]
    logging.getLogger("joulebeam").addHandler(_Notices())
    logging.getLogger("joulebeam.input").setLevel(logging.INFO)
    try:
        app(prog_name="joulebeam")
    except (InputError, RunError, OSError, MemoryError) as error:
        text = f"error: {printable(str(error)) or 'out of memory'}"
        print(textwrap.indent(text, journal_prefix(logging.ERROR)), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    finally:
        flush_files()  # The exit would drop what is buffered in a file that a service's scheme holds.
        divert_output()  # A user's scheme may still print as the process exits.
