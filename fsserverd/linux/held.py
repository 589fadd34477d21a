"""A command that waits just before its `exec`, and then runs as if its caller had started it."""

import contextlib
import os
import resource
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

from fsserverd.linux import libc, programs

_FROM_THE_TERMINAL = {signal.SIGINT, signal.SIGQUIT}
_PASSED_ON = _FROM_THE_TERMINAL | {
    signal.SIGHUP,
    signal.SIGTERM,
    signal.SIGUSR1,
    signal.SIGUSR2,
    signal.SIGALRM,
}
_SI_KERNEL, _PR_SET_PTRACER = 0x80, 0x59616D61
_prctl = libc.function("prctl", libc.INT, libc.LONG)


class HeldCommand:
    """If this process ends before `run`, the command never begins."""

    def __init__(self, command: Sequence[str]) -> None:
        waiting, self._release = os.pipe()
        self.pid = os.fork()
        if not self.pid:
            try:
                os.close(self._release)
                with contextlib.suppress(OSError):  # with Yama, only an ancestor could trace it otherwise
                    _prctl(_PR_SET_PTRACER, os.getppid())
                if os.read(waiting, 1):
                    programs.become(command)
            finally:
                os._exit(1)
        os.close(waiting)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)  # if it is ignored, the kernel keeps no exit status

    def take_signals(self) -> None:
        """From now on they are the command's. Call this before starting a thread, or that gets them."""
        signal.pthread_sigmask(signal.SIG_BLOCK, {*_PASSED_ON, signal.SIGCHLD})

    def run(self) -> int:
        """Returns its exit code, or the negative number of the signal that killed it."""
        with contextlib.suppress(BrokenPipeError):
            os.write(self._release, b".")
        while not (ended := os.waitpid(self.pid, os.WNOHANG))[0]:
            got = signal.sigwaitinfo({*_PASSED_ON, signal.SIGCHLD})
            has_it_too = got.si_signo in _FROM_THE_TERMINAL and got.si_code == _SI_KERNEL
            if got.si_signo != signal.SIGCHLD and not has_it_too and got.si_pid != self.pid:
                os.kill(self.pid, got.si_signo)
        return os.waitstatus_to_exitcode(ended[1])


def exit_as(code: int) -> NoReturn:
    """`code` is what `run` returned. A shell stops its script only if it sees the command die of SIGINT."""
    if code < 0:
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # or ours would replace the command's
        with contextlib.suppress(OSError):  # SIGKILL has no handler to reset
            signal.signal(-code, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [-code])
        signal.raise_signal(-code)
    sys.exit(code if code >= 0 else 128 - code)
