from typing import Annotated

import typer

from fsserverd.base.text import counted, printable
from fsserverd.cli import options as o
from fsserverd.config.locations import find_state_dir
from fsserverd.errors import NoDaemonError, UsageError


def command(
    path: Annotated[str, typer.Argument(metavar="PATH", help="A file or a directory. It need not exist.")],
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """Remove a path, and the commands that were run there, from the saved state and the logs.

    It works with or without a daemon, and leaves your files alone. To keep the path from being learnt
    again, add it to `exclude`.

    \b
    Example:
      fsserverd forget ~/src/client-work
    """
    from fsserverd.control import client
    from fsserverd.linux import hangs
    from fsserverd.state import forgetting
    from fsserverd.views.terminal import tell

    if not path:
        raise UsageError("PATH is empty", "name a file or a directory")
    path, directory = hangs.real_path(path), find_state_dir(state_dir, config)
    try:
        if not client.can_warm_and_forget(client.status(directory)):
            raise UsageError("the running daemon is too old to forget", "restart it, or stop it first")
        done = forgetting.Forgotten(**client.ask(directory, "forget", path=path))
    except NoDaemonError:
        done = forgetting.with_no_daemon(directory, path)
    for file in done.unchanged:
        tell(f"warning: {file} is not a file that can be edited, and may still name it; delete that file")
    if not (done.files or done.lines):
        tell(f"nothing matched {path}; `fsserverd history` lists what is known")
    elif done.also:
        more = f" and {len(done.also) - 3} more" * (len(done.also) > 3)
        tell(f"by renames, it or its contents were also known as {', '.join(done.also[:3])}{more}")
    files, lines = counted(done.files, "file"), counted(done.lines, "line")
    print(printable(f"forgot {path}: {files} in history, {lines} of the log"))
