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
    as_json: o.Json = False,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """Load what the commands of PATH use into memory, now, toolchains included.

    It needs no daemon, and returns when the files are in memory.

    \b
    Examples:
      fsserverd warm ~/src/app
      fsserverd warm . --save warm.json
      fsserverd warm . --from warm.json
    """
    from fsserverd.cli import warming

    warming.run(path, find_state_dir(state_dir, config), config, save=save, saved=saved, as_json=as_json)
