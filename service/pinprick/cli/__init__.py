"""The `pinprick` command. Each command imports its heavy parts when it runs, so that the rest start quickly."""

import gc
import logging
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from pinprick.cli import aim, bench, demo, evaluate, history, operate, paper, process, sapient, serve, streams
from pinprick.cli.help import Command, Group
from pinprick.cli.terminal import WarnOnce, plain
from pinprick.config.trust import go_direct
from pinprick.errors import PinprickError
from pinprick_proto import __version__

_COLLECT_AFTER = 50_000
"""Objects. Imports make many, and hardly any garbage."""
app = typer.Typer(cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_GROUPS: dict[str, list[Callable[..., None]]] = {
    "Start here": [demo.demo, process.process],
    "Run it live": [serve.serve, streams.publish, streams.watch, aim.aim, sapient.sapient],
    "Operate a running service": [
        operate.status,
        history.sightings,
        operate.delete,
        operate.test_alert,
        history.backup,
        operate.keys,
    ],
    "Measure": [evaluate.evaluate, bench.bench, paper.simulate],
    "Study the paper": [paper.reproduce, paper.design],
}
app.add_typer(operate.config, name="config", rich_help_panel="Operate a running service")
for group, commands in _GROUPS.items():
    for command in commands:
        app.command(cls=Command, rich_help_panel=group)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


@app.callback()
def _common(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find point targets in cluttered infrared video."""


def main() -> None:
    gc.freeze()  # What has been imported stays, and need never be searched for cycles.
    gc.set_threshold(_COLLECT_AFTER)
    logging.basicConfig(handlers=[WarnOnce()])
    go_direct()
    try:
        app()
    except PinprickError as error:
        sys.exit(f"pinprick: {plain(error)}")
    except OSError as error:
        sys.exit(f"pinprick: {plain(error.filename or 'cannot read or write')}: {error.strerror or error}")
    finally:
        gc.freeze()  # Or the interpreter's end would search all of Numba for cycles.
