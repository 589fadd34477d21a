"""Running a subcommand, and turning its errors into one line and an exit code."""

import atexit
import functools
import gc
import os
import sys

from fsserverd.base.text import printable
from fsserverd.cli import flags
from fsserverd.cli.printing import print_json
from fsserverd.errors import FsserverdError, UsageError
from fsserverd.linux import journald


def main() -> None:
    # Collecting garbage while modules load, and again as they unload, would be a third of a short command.
    gc.set_threshold(30_000)
    atexit.register(gc.freeze)
    try:
        try:
            _dispatch(sys.argv[1:])
        finally:
            if sys.stdout:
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


def _complain(message: str) -> None:
    print(f"{journald.ERROR * journald.is_stderr()}fsserverd: {printable(message)}", file=sys.stderr)


def _dispatch(arguments: list[str]) -> None:
    if arguments and _without_typer(arguments[0], arguments[1:]):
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


def _without_typer(name: str, arguments: list[str]) -> bool:
    """Typer is slow to import. Hooks run `status --json` and `warm`, and a boot runs `run`."""
    if name == "run":
        from fsserverd.cli import running

        if (given := running.flags_in(arguments)) is not None:
            running.run(given)
        return given is not None
    from fsserverd.config.locations import find_state_dir

    options = ("--state-dir", "--config", *("--from",) * (name == "warm"))
    if name not in ("status", "warm") or not (parsed := flags.parse(arguments, options, ["--json"])):
        return False
    given, words = dict(parsed[0]), parsed[1]
    state_dir = functools.partial(find_state_dir, given.get("--state-dir"), config := given.get("--config"))
    match name, words:
        case "status", [] if "--json" in given:
            from fsserverd.control import client

            print_json(client.status(state_dir()))
        case "warm", [path]:
            from fsserverd.cli import warming

            warming.run(path, state_dir(), config, saved=given.get("--from"), as_json="--json" in given)
        case _:
            return False
    return True


def _abandon_stdout() -> None:
    """Or Python would try to flush it again at exit, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
