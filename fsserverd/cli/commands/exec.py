from typing import Annotated

import typer

from fsserverd.cli import options as o


def command(
    words: o.Wrapped,
    saved: Annotated[
        str | None, typer.Option("--from", metavar="FILE", help="A saved set. Default: the project's.")
    ] = None,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """Run a command at once, and load its files ahead of it.

    They come from the project's .fsserverd-warm.json, or else from what a daemon has learnt. It needs no
    daemon. The streams, the signals and the exit status are the command's.

    \b
    Example:
      fsserverd exec -- pytest
    """
    from fsserverd.cli import executing

    executing.run(words, saved, state_dir, config)
