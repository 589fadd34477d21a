from typing import Annotated

import typer

from fsserverd.cli import options as o


def command(
    words: o.Wrapped,
    file: Annotated[
        str | None,
        typer.Option("-o", "--output", metavar="FILE", help="Default: .fsserverd-warm.json in the project."),
    ] = None,
    traces: Annotated[
        bool, typer.Option("--strace", help="Trace it, which leaves other programs' files out.")
    ] = False,
    toolchains: o.Toolchains = None,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """Run a command once, and save what it reads, for `exec` and `warm` on other machines.

    It needs no daemon. An earlier recording of the same command is replaced, and others stay. Large files of
    the project and the toolchains are first evicted from the page cache, to see which parts come back. The
    streams, the signals and the exit status are the command's.

    \b
    Example:
      fsserverd record -- pytest
    """
    from fsserverd.cli import recording

    recording.run(words, file, traces=traces, toolchains=toolchains, state_dir=state_dir, config=config)
