from typing import Annotated

import typer

from fsserverd.cli import options as o
from fsserverd.cli.printing import print_json
from fsserverd.config.locations import find_state_dir
from fsserverd.errors import NoDaemonError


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
    from fsserverd.cli import places
    from fsserverd.operations import explain
    from fsserverd.operations.rules import Rules
    from fsserverd.views import explain as view
    from fsserverd.views.terminal import show, tell

    path, is_directory = places.existing(path)
    rules = Rules(path, state := find_state_dir(state_dir, config), config)
    if rules.is_private(f"{path}/" if is_directory else path):
        tell(f"{path} is excluded or may hold secrets, so nothing in it is looked at")
    try:
        found = explain.explain(rules, is_directory, state, each=each)
    except NoDaemonError:
        if not as_json:
            cached = explain.cached(rules, is_directory, None, each=each)
            show(*view.each_file(cached, path), view.page_cache(cached["page_cache"]))
        raise
    if as_json:
        print_json(found)
    else:
        show(*view.render(found))
