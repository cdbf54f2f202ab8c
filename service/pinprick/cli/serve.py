"""`pinprick serve`."""

import os
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from pinprick.cli.options import ConfigFile
from pinprick.config.service import load_settings
from pinprick.files.readers.text import read_toml
from pinprick.live.logs import log_to_stderr


def _endpoint(meaning: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="ENDPOINT", help=meaning)


def serve(
    config: ConfigFile = None,
    state_dir: Annotated[Path | None, typer.Option(metavar="DIR", help="Keeps settings, history and clips.")] = None,
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="API and console. Default: 127.0.0.1:8000.")
    ] = None,
    ingest: Annotated[str | None, _endpoint("For cameras. Default: tcp://127.0.0.1:5550.")] = None,
    detections: Annotated[str | None, _endpoint("For trackers. Default: tcp://127.0.0.1:5551.")] = None,
    frames: Annotated[str | None, _endpoint("For viewers. Default: tcp://127.0.0.1:5552.")] = None,
    connect: Annotated[list[str] | None, _endpoint("A camera that binds. Repeatable.")] = None,
    imagezmq_bind: Annotated[str | None, _endpoint("For imagezmq senders in REQ/REP.")] = None,
    imagezmq_connect: Annotated[list[str] | None, _endpoint("An imagezmq sender in PUB/SUB. Repeatable.")] = None,
    threads: Annotated[int | None, typer.Option(help="Threads that process frames. Default: one a core.")] = None,
) -> None:
    """Run the service until Ctrl-C or SIGTERM."""
    flags = {name: value for name, value in locals().items() if name != "config"}
    asked_to_stop = on_signals()
    settings = load_settings(read_toml(config) if config else {}, flags)
    log_to_stderr()
    from pinprick.live.server import Service

    with Service(settings):
        while not asked_to_stop():
            time.sleep(0.05)
    leave()


def on_signals() -> Callable[[], bool]:
    """Catch Ctrl-C and SIGTERM, and return a test of whether one has come."""
    caught: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: caught.append(number))
    return lambda: bool(caught)


def leave() -> NoReturn:
    """Exit at once. A thread may still be inside the compiler, which the interpreter's shutdown would crash."""
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(0)
