import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fsserverd.base.text import counted, printable
from fsserverd.cli import options as o
from fsserverd.config.locations import find_state_dir
from fsserverd.errors import FsserverdError, NoDaemonError, UsageError

if TYPE_CHECKING:
    from fsserverd.state.forgetting import Forget, Forgotten


def command(
    path: Annotated[
        str | None,
        typer.Argument(
            metavar="[PATH]", help="A file or a directory. It need not exist.", show_default=False
        ),
    ] = None,
    word: Annotated[
        str | None,
        typer.Option(
            "--command",
            metavar="WORD",
            help="Forget only the commands with this in their name, in PATH or anywhere.",
        ),
    ] = None,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """Remove a path, or some commands, from the saved state and the logs.

    A path takes with it the commands that were run there. It works with or without a daemon, and leaves your
    files alone. To keep the path from being learnt again, add it to `exclude`.

    \b
    Examples:
      fsserverd forget ~/src/client-work
      fsserverd forget --command pytest ~/src/app
    """
    from fsserverd.linux import hangs

    if path == "" or (path is None and word is None):
        problem = "PATH is empty" if path == "" else "there is nothing to forget"
        raise UsageError(problem, "name a file or a directory, or give --command WORD")
    if word is not None and not word.strip():
        raise UsageError("--command is empty", "give a word of the name that `fsserverd history` shows")
    top, state = hangs.real_path(path or "/"), find_state_dir(state_dir, config)
    if word is None:
        _forget_a_path(top, state)
    else:
        _forget_commands(word.strip(), top, state)


def _forget_a_path(path: str, state: Path) -> None:
    from fsserverd.state import forgetting
    from fsserverd.views.terminal import tell

    done = _forget(state, functools.partial(forgetting.forget, path=path), "forget", path=path)
    if not (done.files or done.lines):
        tell(f"nothing matched {path}; `fsserverd history` lists what is known, and --command takes a name")
        print(printable(f"nothing was known of {path}"))
        return
    if done.also:
        more = f" and {len(done.also) - 3} more" * (len(done.also) > 3)
        tell(f"by renames, it or its contents were also known as {', '.join(done.also[:3])}{more}")
    files, lines = counted(done.files, "file"), counted(done.lines, "line")
    print(printable(f"forgot {path}: {files} in history, {lines} of the log"))


def _forget_commands(word: str, top: str, state: Path) -> None:
    from fsserverd.state import forgetting

    forget = functools.partial(forgetting.forget_commands, word=word, top=top)
    done = _forget(state, forget, "forget commands", word=word, path=top)
    for name, directory in done.commands:
        print(printable(f"forgot {name} in {directory}"))
    if not done.commands:
        where = f" in {top}" * (top != "/")
        print(printable(f"no command{where} has {word} in its name; `fsserverd history` lists what is known"))


def _forget(state: Path, by_ourselves: "Forget", request: str, **arguments: str) -> "Forgotten":
    from fsserverd.control import client
    from fsserverd.state import forgetting
    from fsserverd.views.terminal import tell

    too_old = UsageError("the running daemon is too old to forget", "restart it, or stop it first")
    try:
        if not client.can_warm_and_forget(client.status(state)):
            raise too_old
        done = forgetting.Forgotten(**client.ask(state, request, **arguments))
    except NoDaemonError:
        done = forgetting.with_no_daemon(state, by_ourselves)
    except FsserverdError as error:
        raise too_old if client.is_unknown_request(error) else error from None
    for file in done.unchanged:
        tell(f"warning: {file} is not a file that can be edited, and may still name it; delete that file")
    return done
