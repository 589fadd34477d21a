import os
import shutil
import signal
import sys
from typing import Annotated

import typer

from fsserverd.base import paths
from fsserverd.cli import options as o
from fsserverd.cli.printing import print_json
from fsserverd.config.locations import find_state_dir
from fsserverd.errors import UsageError

_signals: list[int] = []


def _stop(number: int, frame: object) -> None:
    _signals.append(number)
    sys.exit(128 + number)


def _root_and_command(first: str | None, rest: list[str]) -> tuple[str, list[str]]:
    """The parser drops the `--`, so the first word may be either."""
    from fsserverd.config import home, projects

    follows_the_dashes = first is not None and sys.argv[-2 - len(rest)] == "--"
    if first and follows_the_dashes and (shutil.which(first) or not os.path.isdir(first)):
        if (project := projects.project_of(os.getcwd(), "/")) in ("/", home.directory()):
            raise UsageError(f"{project} is not a project", "cd into the one in which you run the command")
        return project, [first, *rest]
    if first is None or not rest:
        raise UsageError("COMMAND is missing", "give it after --, as in `fsserverd measure -- make`")
    return first, rest


def command(
    root: Annotated[
        str | None,
        typer.Argument(
            metavar="[ROOT]", help="The project. Default: the one that you are in.", show_default=False
        ),
    ] = None,
    words: Annotated[
        list[str] | None, typer.Argument(metavar="-- COMMAND...", help="It is run many times over.")
    ] = None,
    runs: Annotated[int, typer.Option("--runs", metavar="N", min=1, help="Timed runs of each kind.")] = 5,
    k: o.K = None,
    budget: o.Budget = None,
    as_json: o.Json = False,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """Find out what the daemon would save a command on this machine.

    The command is timed cold, with a daemon and no notice, after a return to the project, and warm.

    It runs in the working directory. The project's files, and those that it reads in toolchains, are evicted
    from the page cache, and none is changed. It uses a private daemon; one that is already running is paused
    meanwhile.

    \b
    Example:
      fsserverd measure -- npm test
    """
    from fsserverd.cli import places
    from fsserverd.config import settings
    from fsserverd.config.roots import require_roots
    from fsserverd.control import bystander
    from fsserverd.operations import measure
    from fsserverd.operations.rules import Rules
    from fsserverd.views import terminal

    root, words = _root_and_command(root, words or [])
    loaded = settings.load(config, roots=[root], k=k, budget=budget, state_dir=state_dir)
    require_roots(loaded)
    chosen = loaded.settings
    if chosen.lca == "quantum":
        raise UsageError("measure times the cache, not the simulator", "set FSSERVERD_LCA=lcp for it")
    root, _ = places.existing(str(chosen.roots[0]))
    rules = Rules(root, state := find_state_dir(state_dir, config), config)
    if rules.is_private(f"{root}/"):
        raise UsageError(f"{root} is excluded or may hold secrets", "measure a directory that is not")
    options = ["--mode", "prefetch", "-k", str(chosen.k), "--budget", str(chosen.budget)]
    options += [f"--exclude={pattern}" for pattern in rules.exclude]
    options += ["--config", config] if config else []
    for number in (signal.SIGTERM, signal.SIGHUP):  # so that the running daemon is resumed
        signal.signal(number, _stop)

    def tell(message: str) -> None:
        if _signals:  # Python drops an exception that a handler raises in the middle of a fork
            sys.exit(128 + _signals[0])
        terminal.tell(message)

    total = 1 + measure.TRAINING_RUNS + len(measure.ARMS) * runs
    terminal.tell(
        f"this will evict the files under {root}, and the command's toolchain, from the page cache, "
        f"and run the command {total} times in {os.getcwd()}"
    )
    if not paths.within(os.getcwd(), root):
        terminal.tell(f"a command that is started outside {root} has no toolchain learnt, so cd there first")
    with bystander.paused(state, terminal.tell):
        result = measure.measure(rules, words, runs, options, tell)
    if as_json:
        print_json(result)
        return
    rows = [
        (label, *(f"{s:.3f} s" for s in (result[arm]["median"], result[arm]["min"], result[arm]["max"])))
        for arm, label in measure.ARMS.items()
    ]
    terminal.show(
        terminal.table(("", "median", "fastest", "slowest"), rows),
        "",
        terminal.plain(result["verdict"], "bold"),
    )
