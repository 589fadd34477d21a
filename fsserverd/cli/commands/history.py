from typing import Annotated

import typer

from fsserverd.cli import options as o
from fsserverd.cli.printing import print_json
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
    each_file: Annotated[
        bool, typer.Option("--files", help="Also list what each would have loaded.")
    ] = False,
    as_json: o.Json = False,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """List the commands that have been learnt.

    The most used come first. It needs no daemon.

    \b
    Examples:
      fsserverd history ~/src/app
      fsserverd history cargo --files
    """
    from fsserverd.cli.warming import nothing_known
    from fsserverd.linux import files, hangs
    from fsserverd.operations.history import SavedHistory
    from fsserverd.views import history as view
    from fsserverd.views import terminal

    top = hangs.real_path("/" if path is None else path)
    commands = SavedHistory(state := find_state_dir(state_dir, config), top).listed()
    if is_a_word := not (commands or files.exists(top)):
        commands = SavedHistory(state, "/").search(path or "")
    if as_json:
        print_json(
            {"runs": [{**each.fields, **({"paths": each.paths} if each_file else {})} for each in commands]}
        )
    elif not commands:
        no_match = f", and no command or project has {path} in its name" * is_a_word
        terminal.tell(str(nothing_known(top + no_match)))
    else:
        named, nameless = list[view.Row](), list[view.Row]()
        for fields, paths, is_nameless in commands:
            row = view.Row(
                fields["name"], fields["directory"], fields["bytes"], fields["times"], fields["last"], paths
            )
            (nameless if is_nameless else named).append(row)
        terminal.show(view.summary(rows := named + view.folded(nameless)))
        for line in view.each_file(rows) if each_file else ():
            print(line)
