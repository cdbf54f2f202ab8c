"""Runs each command in a fork of a process that has its imports and kernels, which saves two seconds a time.

The tests of the docs, of installs, of the demo and of the service start real ones.
"""

import gc
import json
import os
import signal
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path


@cache
def _server():
    return subprocess.Popen([sys.executable, "-P", __file__], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def run(words, cwd, environment):
    with tempfile.TemporaryDirectory() as folder:
        print(json.dumps([words, str(cwd or os.getcwd()), environment, folder]), file=_server().stdin, flush=True)
        status = int(_server().stdout.readline())
        return subprocess.CompletedProcess(words, status, *(Path(folder, name).read_text() for name in "12"))


def _serve():
    import pinprick.study.evaluation.scoresheet  # noqa: F401
    from pinprick.cli import main
    from pinprick.engine.warmup import compile_kernels

    compile_kernels()
    gc.freeze()
    for line in sys.stdin:
        if child := os.fork():
            print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
            continue
        sys.argv[1:], cwd, environment, folder = json.loads(line)
        os.chdir(cwd)
        os.environ.clear()
        os.environ.update(environment)
        for number in (1, 2):
            os.dup2(os.open(f"{folder}/{number}", os.O_WRONLY | os.O_CREAT), number)
        signal.alarm(400)
        return main()


if __name__ == "__main__":
    _serve()
