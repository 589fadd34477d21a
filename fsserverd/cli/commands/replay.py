import contextlib
from typing import Annotated

import typer

from fsserverd.base.text import counted
from fsserverd.cli import options as o
from fsserverd.cli.outputs import replacing
from fsserverd.cli.printing import print_json


def command(
    traces: Annotated[list[str], typer.Argument(metavar="TRACE...", help="Logs or traces; - is stdin.")],
    k: o.K = None,
    lca: o.Lca = None,
    policy: o.Policy = None,
    granularity: o.Granularity = None,
    root: o.TraceRoot = None,
    start: o.Start = None,
    format: o.Format = None,
    log: Annotated[str | None, typer.Option("--log", metavar="FILE", help="Write the events here.")] = None,
    quantum_search: o.QuantumSearch = None,
    quantum_error: o.QuantumError = None,
    quantum_seed: o.QuantumSeed = None,
    quantum_audit: o.QuantumAudit = None,
    as_json: o.Json = False,
    config: o.Config = None,
) -> None:
    """Serve a trace with no daemon. Its paths need not exist.

    \b
    Examples:
      find /usr/include -name '*.h' | fsserverd replay - -k 4
      fsserverd replay build.strace --root ~/src/app --lca quantum --json
    """
    from fsserverd.analysis.player import Flags, Player
    from fsserverd.analysis.readers.trace import Trace
    from fsserverd.analysis.steps import Steps
    from fsserverd.config import settings
    from fsserverd.driving.trees import work_of
    from fsserverd.log.writer import EventLog, StreamSink
    from fsserverd.views import terminal
    from fsserverd.views.status import quantum_work

    chosen = settings.load(
        config,
        k=k,
        lca=lca,
        policy=policy,
        granularity=granularity,
        quantum_search=quantum_search,
        quantum_error=quantum_error,
        quantum_seed=quantum_seed,
        quantum_audit=quantum_audit,
    ).settings
    flags = Flags(k is not None, policy is not None, root is not None, start or ())
    with contextlib.ExitStack() as closing:
        trace = closing.enter_context(Trace(traces, format, root, chosen.granularity == "file"))
        events = EventLog(StreamSink(closing.enter_context(replacing("--log", log, traces)))) if log else None
        steps = Steps(trace, granularity=chosen.granularity if granularity or not trace.is_log else None)
        player = Player(steps, chosen, flags, events)
        for _ in player.play(steps, closing.enter_context(terminal.progress())):
            pass
        engine, work = player.engine, work_of(player.engine.tree)
    if not steps.audit.report()["ok"]:
        trace.skipped.warnings.append("the log has gaps or mismatches; `fsserverd analyze` lists them")
    for message in trace.skipped.messages():
        terminal.tell(message)
    if as_json:
        result = {"requests": engine.requests, "cost": engine.cost, "servers": engine.servers}
        print_json({**result, **work, **trace.skipped.as_json()})
        return
    terminal.show(
        f"{counted(engine.requests, 'request')} at a cost of {engine.cost:,}",
        *([quantum_work(work["quantum"])] if "quantum" in work else []),
        terminal.table(("server", "at"), enumerate(engine.servers), left=(1,)),
    )
