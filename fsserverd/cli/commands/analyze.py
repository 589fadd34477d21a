import contextlib
import math
from typing import Annotated

import typer

from fsserverd.cli import options as o
from fsserverd.cli.outputs import replacing
from fsserverd.cli.printing import print_json
from fsserverd.config.locations import find_state_dir
from fsserverd.errors import UsageError

_WHEN = "A time such as 2026-12-20T09:30, 09:30, 2h or today."


def command(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[LOG_OR_TRACE]...", help="- is stdin. Default: the daemon's log.", show_default=False
        ),
    ] = None,
    k: o.K = None,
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
    """Report the time saved, advise on settings, and compare the cost with the optimum.

    \b
    Examples:
      fsserverd analyze --since 2h --html report.html
      strace -f -y -o build.strace make && fsserverd analyze build.strace --root .
    """
    from fsserverd.analysis.player import Flags, Player
    from fsserverd.analysis.readers import log, times
    from fsserverd.analysis.readers.trace import Trace
    from fsserverd.analysis.steps import Period, Steps
    from fsserverd.config import settings
    from fsserverd.views import terminal

    chosen = settings.load(config, k=k, granularity=granularity, state_dir=state_dir, lca="lcp").settings
    period = Period(
        times.parse_moment("--since", since) if since else -math.inf,
        times.parse_moment("--until", until) if until else math.inf,
    )
    if period.since > period.until:
        raise UsageError(f"--since {since} is later than --until {until}", "swap them")
    names = inputs or log.files_in(find_state_dir(state_dir, config))
    with contextlib.ExitStack() as closing:
        trace = closing.enter_context(Trace(names, format, root, chosen.granularity == "file"))
        output = closing.enter_context(replacing("--html", html, names)) if html else None
        steps = Steps(trace, period, chosen.granularity if granularity or not trace.is_log else None)
        player = Player(steps, chosen, Flags(k=k is not None, root=root is not None, start=start or ()))
        from fsserverd.analysis import page, report  # slow to import, so only once the options are known good
        from fsserverd.views import analysis

        result, ledger = report.analyse(steps, player, wfa, closing.enter_context(terminal.progress()))
        if output:
            output.write(page.render(result, ledger))
    for message in trace.skipped.messages() + ([f"wrote {html}"] if html else []):
        terminal.tell(message)
    if as_json:
        print_json(result)
    else:
        terminal.show(*analysis.render(result))
