import os
from typing import Annotated

import typer

from fsserverd.cli import options as o
from fsserverd.cli import print_json
from fsserverd.config.locations import find_state_dir
from fsserverd.errors import NoDaemonError, UsageError


def command(
    path: Annotated[str, typer.Argument(metavar="PATH", help="A file or a directory.")],
    each: Annotated[bool, typer.Option("--files", help="List how much of each file is cached.")] = False,
    as_json: o.Json = False,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """Say how much of a path is cached, and whether the daemon keeps it ready.

    \b
    Example:
      fsserverd explain .venv/lib/python3.11/site-packages/numpy --files
    """
    from fsserverd.tools import explain
    from fsserverd.views import explain as view
    from fsserverd.views.terminal import show

    if not os.path.exists(path):
        raise UsageError(f"{path} does not exist or cannot be reached", "name a file or a directory")
    path = os.path.realpath(path)
    try:
        found = explain.explain(path, find_state_dir(state_dir, config), each=each)
    except NoDaemonError:
        if not as_json:
            cached = explain.cached(path, None, each=each)
            show(*view.each_file(cached, path), view.page_cache(cached["page_cache"]))
        raise
    if as_json:
        print_json(found)
    else:
        show(*view.render(found))
