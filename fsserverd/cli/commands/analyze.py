import contextlib
import gc
from typing import Annotated

import typer

from fsserverd.cli import options as o
from fsserverd.cli.outputs import replacing
from fsserverd.cli.printing import print_json
from fsserverd.config.locations import find_state_dir

_WHEN = "A time such as 2026-12-20T09:30, 09:30, 2h or today. One date for both is that day."


def command(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[LOG_OR_TRACE]...", help="- is stdin. Default: the daemon's log.", show_default=False
        ),
    ] = None,
    k: o.K = None,
    budget: Annotated[
        str | None,
        typer.Option("--budget", metavar="SIZE", help="Say what this budget would have kept ready."),
    ] = None,
    granularity: o.Granularity = None,
    root: o.TraceRoot = None,
    start: o.Start = None,
    format: o.Format = None,
    since: Annotated[str | None, typer.Option("--since", metavar="WHEN", help=_WHEN)] = None,
    until: Annotated[str | None, typer.Option("--until", metavar="WHEN", help=_WHEN)] = None,
    wfa: Annotated[bool, typer.Option("--wfa", help="Also run the work-function algorithm.")] = False,
    html: Annotated[str | None, typer.Option("--html", metavar="FILE", help="Also write a web page.")] = None,
    as_json: o.Json = False,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """Report the cost and the time saved by project, command and day, and advise on settings.

    \b
    Examples:
      fsserverd analyze --since 2h --html report.html
      fsserverd analyze --root ~/src/app --since yesterday --until yesterday
      strace -f -y -o build.strace make && fsserverd analyze build.strace --root .
    """
    from fsserverd.analysis.period import Period
    from fsserverd.analysis.player import Flags, Player
    from fsserverd.analysis.readers import log
    from fsserverd.analysis.readers.trace import Trace
    from fsserverd.analysis.steps import Steps
    from fsserverd.config import settings
    from fsserverd.views import terminal

    chosen = settings.load(
        config, k=k, budget=budget, granularity=granularity, state_dir=state_dir, lca="lcp"
    ).settings
    period = Period.of(since, until)
    gc.disable()  # an analysis makes millions of tuples, and no cycles
    names = inputs or log.files_in(find_state_dir(state_dir, config))
    with contextlib.ExitStack() as closing:
        progress = closing.enter_context(terminal.progress())
        trace = closing.enter_context(Trace(names, format, root, chosen.granularity == "file", progress))
        output = closing.enter_context(replacing("--html", html, names)) if html else None
        steps = Steps(trace, period, chosen.granularity if granularity or not trace.is_log else None)
        player = Player(steps, chosen, Flags(k=k is not None, root=root is not None, start=start or ()))
        from fsserverd.analysis import page, report  # slow to import, so only once the options are known good
        from fsserverd.views import analysis

        result, ledger = report.analyse(steps, player, wfa, progress, chosen.budget if budget else None)
        if budget and not result["memory"]:
            trace.skipped.warnings.append("--budget takes the log of a daemon that is loading files")
        if output:
            output.write(page.render(result, ledger))
    for message in trace.skipped.messages() + ([f"wrote {html}"] if html else []):
        terminal.tell(message)
    if as_json:
        print_json(result)
    else:
        terminal.show(*analysis.render(result))
