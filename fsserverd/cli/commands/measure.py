import os
import shlex
import signal
import sys
from typing import Annotated

import typer

from fsserverd.cli import options as o
from fsserverd.cli import print_json
from fsserverd.config.locations import find_state_dir
from fsserverd.errors import UsageError

_signals: list[int] = []


def _stop(number: int, frame: object) -> None:
    _signals.append(number)
    sys.exit(128 + number)


def command(
    root: Annotated[str, typer.Argument(metavar="ROOT", help="The directory whose files the command reads.")],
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

    It evicts ROOT's files from the page cache, and changes none of them. It uses a private daemon;
    one that is already running is paused meanwhile.

    \b
    Example:
      fsserverd measure ~/src/app -- python -c 'import app'
    """
    from fsserverd.cli import places
    from fsserverd.config import settings
    from fsserverd.tools import measure
    from fsserverd.tools.rules import Rules
    from fsserverd.views import terminal

    if sys.argv[-2 - len(words or ())] == "--" and not os.path.isdir(root):
        example = shlex.join(["fsserverd", "measure", ".", "--", root, *(words or ())])
        raise UsageError("ROOT is missing", f"name the directory that the command reads, as in `{example}`")
    if not words:
        raise UsageError("COMMAND is missing", "give it after --, as in `fsserverd measure . -- make`")
    loaded = settings.load(config, roots=[root], k=k, budget=budget, state_dir=state_dir)
    settings.require_roots(loaded)
    chosen = loaded.settings
    if chosen.lca == "quantum":
        raise UsageError("measure times the cache, not the simulator", "set FSSERVERD_LCA=lcp for it")
    root, _ = places.existing(str(chosen.roots[0]))
    rules = Rules(root, state := find_state_dir(state_dir, config), config)
    if rules.is_private(f"{root}/"):
        raise UsageError(f"{root} is excluded or may hold secrets", "measure a directory that is not")
    options = ["--mode", "prefetch", "-k", str(chosen.k), "--budget", str(chosen.budget)]
    options += ["--toolchain", "none"]  # only the root is evicted, so their scan would be mere noise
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
        f"this will evict the files under {root} from the page cache, and run the command {total} times"
    )
    with measure.bystander_paused(state, terminal.tell):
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
