from typing import Annotated

import typer

from fsserverd.cli import options as o
from fsserverd.config.locations import find_state_dir


def command(
    path: Annotated[
        str | None,
        typer.Argument(metavar="[PATH]", help="A directory. Default: all that is known.", show_default=False),
    ] = None,
    save: Annotated[
        str | None, typer.Option("--save", metavar="FILE", help="Write the working set, and load nothing.")
    ] = None,
    saved: Annotated[
        str | None, typer.Option("--from", metavar="FILE", help="Load a saved set, not what was learnt here.")
    ] = None,
    checks: Annotated[
        bool, typer.Option("--check", help="Load nothing, and exit with 1 if under 80% of the set could be.")
    ] = False,
    toolchains: o.Toolchains = None,
    as_json: o.Json = False,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """Load what the commands of PATH use into memory, now, toolchains included.

    It uses what a daemon has learnt, and the project's .fsserverd-warm.json. It needs no daemon, and returns
    when the files are in memory.

    \b
    Examples:
      fsserverd warm ~/src/app
      fsserverd warm . --save warm.json
      fsserverd warm . --from warm.json
      fsserverd warm --check
    """
    from fsserverd.cli import warming

    state = find_state_dir(state_dir, config)
    warming.run(
        path, state, config, save=save, saved=saved, checks=checks, toolchains=toolchains, as_json=as_json
    )
