"""Reading the loader's own modules several at a time.

After a boot each import waits for the disk three times, one module after another, and the loader needs some
150. These lists need not be exact: a module that is missing is only slower, and one too many costs a read.
"""

import _thread
import os
import sys

THREADS = 8
OF_PYTHON = """
    re/* collections/* ctypes/* json/* typing enum contextlib struct pathlib fnmatch urllib/parse ipaddress
    threading concurrent/futures/_base logging/__init__ traceback linecache tokenize token textwrap weakref
    string dataclasses copy inspect ast dis opcode socket selectors queue heapq shutil bz2 lzma tempfile
"""
INSTALLED = """
    fsserverd/linux/* fsserverd/base/* fsserverd/config/* fsserverd/cache/* fsserverd/cache/load/*
    fsserverd/cache/profiles/* fsserverd/schema/* fsserverd/sets/* fsserverd/operations/* platformdirs/*
"""
FOR_HISTORY = """
    fsserverd/state/* fsserverd/processes/* fsserverd/kserver/* fsserverd/cache/accounts/*
"""


def start(*, with_history: bool = False) -> None:
    """Returns at once. `threading` is itself among the modules, so these are bare threads."""
    python, installed = os.path.dirname(os.__file__), __file__.rpartition("/fsserverd/")[0]
    waiting = [f"{python}/{name}" for name in OF_PYTHON.split()]
    waiting += [f"{installed}/{name}" for name in (INSTALLED + FOR_HISTORY * with_history).split()]
    try:
        for _ in range(THREADS):
            _thread.start_new_thread(_work, (waiting,))
    except RuntimeError:  # as at `ulimit -u`
        pass


def _work(waiting: list[str]) -> None:
    ending = f".{sys.implementation.cache_tag}.pyc"
    while waiting:
        try:
            directory, name = os.path.split(waiting.pop(0))
            if name == "*":
                found = (each for each in os.listdir(directory) if each.endswith(".py"))
                waiting[:0] = [f"{directory}/{each.removesuffix('.py')}" for each in found]
            else:
                os.stat(f"{directory}/{name}.py")  # an import compares its time with the bytecode's
                fd = os.open(f"{directory}/__pycache__/{name}{ending}", os.O_RDONLY)
                os.posix_fadvise(fd, 0, 0, os.POSIX_FADV_WILLNEED)
                os.close(fd)
        except (OSError, IndexError):
            pass
