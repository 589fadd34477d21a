"""Hearing a command's opens, and no other program's, from strace.

strace attaches to the command and is not its parent. So the command's pid, signals and exit status are its
own, and when strace is stopped, a server that the command has left behind goes on untraced.
"""

import contextlib
import os
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from fsserverd.analysis.readers.records import Access, Line
from fsserverd.analysis.readers.strace import Strace
from fsserverd.cache.load.loader import Loader
from fsserverd.errors import FsserverdError
from fsserverd.linux import hangs, proc, programs
from fsserverd.linux.interpreters import interpreter_of

CALLS = "/^(open|openat2?|execve|rename(at2?)?|f?chdir|clone3?|v?fork)$"
MAX_INTERPRETERS = 6
"""The kernel follows no longer a chain."""
_WITHOUT = "record without --strace"


class Tracing:
    def __init__(self, pid: int, scratch: Path, notice: Callable[[str], None]) -> None:
        """`notice` is shown each entry before it is given out."""
        if not programs.find("strace"):
            raise FsserverdError("strace is not installed", f"install it, or {_WITHOUT}")
        self._notice, self._trace, self._errors = notice, scratch / "trace", scratch / "errors"
        self._directory, self._has_died = os.getcwd(), False
        # With `-s0` the trace has paths, and none of a command line, which may hold secrets.
        words = ["strace", "-f", "-y", "-s0", "-q", "-I1", f"-etrace={CALLS}", "-esignal=none"]
        with self._errors.open("wb") as errors:
            self._strace = subprocess.Popen(
                [*words, "-o", self._trace, "-p", str(pid)],
                stdin=subprocess.DEVNULL,
                stdout=errors,
                stderr=errors,
                start_new_session=True,
            )
        while proc.tracer_of(pid) != self._strace.pid:
            if self._strace.poll() is not None:
                raise FsserverdError(f"strace cannot trace here ({self._complaint()})", _WITHOUT)
            time.sleep(0.01)

    def visit(self, directory: str) -> None:
        pass

    def begin(self) -> None:
        pass

    def end(self) -> None:
        self._has_died = bool(self._strace.poll())
        self._strace.terminate()
        self._strace.wait()

    def opened(self) -> Iterator[str]:
        seen, loader, executed = set[str](), Loader(None), list[str]()
        with self._trace.open(errors="surrogateescape") as trace:
            lines = (Line("", number, text) for number, text in enumerate(trace, 1))
            for record, _ in Strace(on_exec=executed.append).read(lines):
                given = [record.path] if isinstance(record, Access) else []
                for path in (*given, *(self._with_interpreters(executed.pop(), loader) if executed else ())):
                    if path not in seen:
                        seen.add(path)
                        self._notice(real := hangs.real_path(os.path.join(self._directory, path)))
                        yield real

    def warnings(self) -> Iterator[str]:
        if self._has_died:
            yield f"strace stopped early ({self._complaint()}), so files may be missing; record it again"

    def _with_interpreters(self, program: str, loader: Loader) -> list[str]:
        found = [program]
        with contextlib.suppress(OSError):
            for _ in range(MAX_INTERPRETERS):
                with loader.open(hangs.real_path(os.path.join(self._directory, found[-1]))) as file:
                    if not (interpreter := interpreter_of(file.fd)):
                        break
                found.append(interpreter)
        return found

    def _complaint(self) -> str:
        return self._errors.read_text(errors="replace").strip().rpartition("\n")[2]
