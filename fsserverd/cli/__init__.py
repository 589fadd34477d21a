"""The `fsserverd` command. Each subcommand is a module of `commands` with a `command` function."""

import os
import signal
import sys


def main() -> None:
    if sys.argv[1:2] == ["run"]:  # it asks for a reload, and would kill a daemon that has no handler yet
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    if sys.getfilesystemencoding() != "utf-8":  # a file must have one name in logs and state, in any locale
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    if sys.argv[1:2] == ["run"] and not {"-d", "--detach"}.intersection(sys.argv):  # threads do not fork
        from fsserverd.cli import preloading

        preloading.start(with_history=True)
    if sys.argv[1:2] == ["exec"]:
        from fsserverd.cli import executing

        executing.run_if_plain(sys.argv[2:])
    from fsserverd.cli import dispatch

    dispatch.main()
