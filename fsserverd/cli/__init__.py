"""The `fsserverd` command. Each subcommand is a module of `commands` with a `command` function."""

import atexit
import functools
import gc
import getopt
import json
import os
import signal
import sys

from fsserverd.base.imports import as_if_missing
from fsserverd.base.text import printable
from fsserverd.errors import FsserverdError, UsageError
from fsserverd.linux import journald


def main() -> None:
    if sys.argv[1:2] == ["run"]:  # it asks for a reload, and would kill a daemon that has no handler yet
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
    if sys.getfilesystemencoding() != "utf-8":  # a file must have one name in logs and state, in any locale
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    # Collecting garbage while modules load, and again as they unload, would be a third of a short command.
    gc.set_threshold(30_000)
    atexit.register(gc.freeze)
    try:
        try:
            _dispatch(sys.argv[1:])
        finally:
            sys.stdout.flush()
    except FsserverdError as error:
        _complain(str(error))
        sys.exit(error.exit_code)
    except BrokenPipeError:
        _abandon_stdout()
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _complain(f"{place}{error.strerror}; check the path and its disk")
        _abandon_stdout()
        sys.exit(1)
    except MemoryError:
        _complain("out of memory; free some, or raise `ulimit -v`")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def _complain(message: str) -> None:
    print(f"{journald.ERROR * journald.is_stderr()}fsserverd: {printable(message)}", file=sys.stderr)


def _dispatch(arguments: list[str]) -> None:
    if _without_typer(arguments):
        return
    if arguments[:1] == ["start"]:
        raise UsageError(
            "there is no command `start`",
            "use `fsserverd run --detach`, or `fsserverd service install` to keep it running",
        )
    from fsserverd.cli.app import build

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    build(arguments[0] if arguments else "")(prog_name="fsserverd")


def _without_typer(arguments: list[str]) -> bool:
    """Typer is slow to import. Hooks run `status --json` and `warm --from`, and a boot runs `run`."""
    from fsserverd.config.locations import find_state_dir

    if arguments[:1] == ["run"]:
        from fsserverd.cli import running

        # asyncio imports OpenSSL if it can, for features that we do not use.
        with as_if_missing("ssl"):
            import asyncio  # noqa: F401

        if (flags := running.flags_in(arguments[1:])) is not None:
            running.run(flags)
        return flags is not None
    try:
        pairs, words = getopt.gnu_getopt(arguments[1:], "", ["json", "from=", "state-dir=", "config="])
    except getopt.GetoptError:
        return False
    given = dict(pairs)
    state_dir = functools.partial(find_state_dir, given.get("--state-dir"), given.get("--config"))
    match arguments[:1] + words:
        case ["status"] if "--json" in given and "--from" not in given:
            from fsserverd.control import client

            print_json(client.status(state_dir()))
        case ["warm", path] if "--from" in given:
            from fsserverd.cli import warming

            warming.run(
                path, state_dir(), given.get("--config"), saved=given["--from"], as_json="--json" in given
            )
        case _:
            return False
    return True


def _abandon_stdout() -> None:
    """Or Python would try to flush it again at exit, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
