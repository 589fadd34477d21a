"""The `fsserverd` command. Each subcommand is a module of this package with a `command` function."""

import getopt
import json
import os
import sys

from fsserverd.errors import FsserverdError
from fsserverd.linux import journald
from fsserverd.text import printable


def main() -> None:
    if sys.getfilesystemencoding() != "utf-8":  # a file must have one name in logs and state, in any locale
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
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
    except KeyboardInterrupt:
        sys.exit(130)


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def _complain(message: str) -> None:
    print(f"{journald.ERROR * journald.is_stderr()}fsserverd: {printable(message)}", file=sys.stderr)


def _dispatch(arguments: list[str]) -> None:
    if arguments[:1] == ["status"] and _quick_status(arguments[1:]):
        return
    from fsserverd.cli.app import build

    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    build(arguments[0] if arguments else "")(prog_name="fsserverd")


def _quick_status(arguments: list[str]) -> bool:
    """Prompts and scripts poll `status --json`, and importing typer would triple its time."""
    from fsserverd.daemon import client
    from fsserverd.locations import find_state_dir

    try:
        pairs, rest = getopt.getopt(arguments, "", ["json", "state-dir=", "config="])
    except getopt.GetoptError:
        return False
    if rest or "--json" not in (given := dict(pairs)):
        return False
    print_json(client.ask(find_state_dir(given.get("--state-dir"), given.get("--config")), "status"))
    return True


def _abandon_stdout() -> None:
    """Or Python would try to flush it again at exit, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
