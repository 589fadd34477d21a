import contextlib
from typing import Annotated

import typer

from fsserverd.cli import options as o
from fsserverd.cli.outputs import replacing
from fsserverd.cli.printing import print_json
from fsserverd.errors import UsageError

LCAS = ("lcp", "inode", "quantum")


def command(
    traces: Annotated[list[str], typer.Argument(metavar="TRACE...", help="Logs or traces; - is stdin.")],
    k: o.K = None,
    lca: o.LcaOrAll = None,
    policy: o.Policy = None,
    granularity: o.Granularity = None,
    root: o.TraceRoot = None,
    start: o.Start = None,
    format: o.Format = None,
    log: Annotated[str | None, typer.Option("--log", metavar="FILE", help="Write the events here.")] = None,
    limit: Annotated[
        int | None, typer.Option("--limit", metavar="N", min=1, help="Serve only the first N requests.")
    ] = None,
    quantum_search: o.QuantumSearch = None,
    quantum_error: o.QuantumError = None,
    quantum_seed: o.QuantumSeed = None,
    quantum_audit: o.QuantumAudit = None,
    as_json: o.Json = False,
    config: o.Config = None,
) -> None:
    """Serve a trace with no daemon. Its paths need not exist.

    With --lca all, each LCA serves it, and the exit code is 1 if their moves differ.

    \b
    Examples:
      find /usr/include -name '*.h' | fsserverd replay - -k 4
      fsserverd replay build.strace --root ~/src/app --lca quantum --json
      fsserverd replay ~/.local/state/fsserverd --lca all --limit 1000
    """
    from fsserverd.analysis import agreement
    from fsserverd.analysis.player import Flags, Player
    from fsserverd.analysis.readers.trace import Trace
    from fsserverd.analysis.steps import Steps, first_requests
    from fsserverd.config import settings
    from fsserverd.driving.trees import work_of
    from fsserverd.log.writer import EventLog, StreamSink
    from fsserverd.views import replay, terminal

    compares = lca is not None and lca.lower() == "all"
    if compares and log:
        raise UsageError("--lca all and --log cannot go together", "give one LCA, or leave out --log")
    chosen = settings.load(
        config,
        k=k,
        lca=LCAS[0] if compares else lca,
        policy=policy,
        granularity=granularity,
        quantum_search=quantum_search,
        quantum_error=quantum_error,
        quantum_seed=quantum_seed,
        quantum_audit=quantum_audit,
    ).settings
    flags = Flags(k is not None, policy is not None, root is not None, start or ())
    with contextlib.ExitStack() as closing:
        progress = closing.enter_context(terminal.progress())
        trace = closing.enter_context(Trace(traces, format, root, chosen.granularity == "file", progress))
        events = EventLog(StreamSink(closing.enter_context(replacing("--log", log, traces)))) if log else None
        steps = Steps(trace, granularity=chosen.granularity if granularity or not trace.is_log else None)
        players = {
            name: Player(steps, chosen.model_copy(update={"lca": name}), flags, events)
            for name in (LCAS if compares else [chosen.lca])
        }
        compared = agreement.compare(first_requests(steps, limit) if limit else steps, players, progress)
        engines = [player.engine for player in players.values()]
    if not steps.audit.report()["ok"]:
        trace.skipped.warnings.append("the log has gaps or mismatches; `fsserverd analyze` lists them")
    for message in trace.skipped.messages():
        terminal.tell(message)
    engine, work = engines[0], work_of(engines[-1].tree)
    if as_json:
        result = {"requests": engine.requests, "cost": engine.cost, "servers": engine.servers}
        print_json({**result, **(compared if compares else {}), **work, **trace.skipped.as_json()})
    else:
        terminal.show(*replay.render(engine, work, compared if compares else None))
    if not compared["agree"]:
        raise typer.Exit(1)
