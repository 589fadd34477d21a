from typing import Annotated

import typer

from fsserverd.base.text import format_date, format_size
from fsserverd.cli import options as o
from fsserverd.cli import print_json
from fsserverd.config.locations import find_state_dir


def command(
    path: Annotated[
        str | None,
        typer.Argument(
            metavar="[PATH|WORD]",
            help="Only the commands run or reading there, or those with the word in their name or project.",
            show_default=False,
        ),
    ] = None,
    as_json: o.Json = False,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """List the commands that have been learnt.

    The most used come first. It needs no daemon.

    \b
    Examples:
      fsserverd history ~/src/app
      fsserverd history cargo
    """
    from fsserverd.cli.warming import nothing_known
    from fsserverd.linux import files, hangs
    from fsserverd.operations.history import SavedHistory
    from fsserverd.views import terminal

    top = hangs.real_path("/" if path is None else path)
    runs = SavedHistory(state := find_state_dir(state_dir, config), top).listed()
    if is_a_word := not (runs or files.exists(top)):
        runs = SavedHistory(state, "/").search(path or "")
    if as_json:
        print_json({"runs": runs})
    elif not runs:
        no_match = f", and no command or project has {path} in its name" * is_a_word
        terminal.tell(str(nothing_known(top + no_match)))
    else:
        rows = [
            (
                r["name"],
                r["files"],
                format_size(r["bytes"]),
                r["times"],
                format_date(r["last"]),
                r["directory"],
            )
            for r in runs
        ]
        terminal.show(
            terminal.table(("command", "files", "size", "times", "last", "in"), rows, left=(0, 4, 5))
        )
