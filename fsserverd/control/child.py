"""A daemon of one's own, as a child process: for `measure` and the benchmarks."""

import contextlib
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from fsserverd.control import client
from fsserverd.errors import FsserverdError, NoDaemonError
from fsserverd.linux import libc
from fsserverd.schema.status import Status

_PR_SET_PDEATHSIG = 1
_prctl = libc.function("prctl", libc.INT, libc.LONG)


class ChildDaemon:
    """Entering waits until it is running. Leaving stops it, and so does its parent's death."""

    launcher: Sequence[str] = (sys.executable, "-P", "-m", "fsserverd")

    def __init__(self, state_dir: Path, arguments: Sequence[str]) -> None:
        self.state_dir = state_dir
        self._errors = state_dir.with_name(f"{state_dir.name}.stderr")
        with self._errors.open("wb") as errors:
            self.process = subprocess.Popen(
                [*self.launcher, "run", "--state-dir", str(state_dir), "--console", "quiet", *arguments],
                stdin=subprocess.DEVNULL,
                stderr=errors,
                start_new_session=True,
                preexec_fn=lambda: _prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
            )

    def ask(self, command: str) -> Any:
        return client.ask(self.state_dir, command)

    def status(self) -> Status:
        return client.status(self.state_dir)

    def __enter__(self) -> Self:
        try:
            while self.process.poll() is None:
                with contextlib.suppress(NoDaemonError):
                    if self.status()["state"] != "starting":
                        return self
                time.sleep(0.02)
        except BaseException:
            self.__exit__()
            raise
        reason = self._errors.read_text(errors="replace").strip().removeprefix("fsserverd: ")
        raise FsserverdError(f"the private daemon did not start: {reason}")

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        self.process.wait()
