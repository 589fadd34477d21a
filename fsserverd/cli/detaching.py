"""`run --detach`: the daemon goes on in the background, and the command returns."""

import contextlib
import os
import sys
import time
from typing import Any

from fsserverd.base.text import printable
from fsserverd.config import settings
from fsserverd.control import client
from fsserverd.errors import NoDaemonError
from fsserverd.linux import descriptors

PATIENCE = 10.0
"""Seconds for which the first scan is waited for. The daemon serves meanwhile."""


def detach(flags: dict[str, Any]) -> None:
    """Returns only in the new process. The old one exits once that is serving, or as it did if it failed."""
    state_dir = settings.load(**flags).settings.state_dir
    complaints, errors = os.pipe()
    if not (pid := os.fork()):
        os.setsid()
        nothing = os.open(os.devnull, os.O_RDWR)
        for number, fd in enumerate((nothing, nothing, errors)):
            os.dup2(fd, number)
        descriptors.close_all_from(3)
        return
    os.close(errors)
    deadline = time.monotonic() + PATIENCE
    while not (ended := os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG)):
        with contextlib.suppress(NoDaemonError):
            status = client.status(state_dir)
            if status["pid"] == pid and (status["state"] != "starting" or time.monotonic() > deadline):
                said = f"{status['state']} as pid {pid}, watching {', '.join(status['roots'])}"
                for line in (said, *(f"warning: {each}" for each in status["warnings"])):
                    print(printable(f"fsserverd: {line}"), file=sys.stderr)
                sys.exit(0)
        time.sleep(0.05)
    sys.stderr.buffer.write(os.read(complaints, 1 << 16))
    sys.exit(ended.si_status if ended.si_code == os.CLD_EXITED else 1)
