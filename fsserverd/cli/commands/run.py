from typing import Annotated, Any

import typer

from fsserverd.cli import options as o


def command(
    roots: o.Roots = None,
    detach: Annotated[bool, typer.Option("--detach", "-d", help="Go on in the background.")] = False,
    k: o.K = None,
    budget: o.Budget = None,
    mode: o.Mode = None,
    lca: o.Lca = None,
    policy: o.Policy = None,
    granularity: o.Granularity = None,
    source: o.Source = None,
    exclude: o.Exclude = None,
    toolchains: o.Toolchains = None,
    max_watches: o.MaxWatches = None,
    log_size: o.LogSize = None,
    console: o.Console = None,
    quantum_search: o.QuantumSearch = None,
    quantum_error: o.QuantumError = None,
    quantum_seed: o.QuantumSeed = None,
    quantum_audit: o.QuantumAudit = None,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """Run the daemon.

    With no ROOT given or configured, it watches the roots of its last run, or else your home directory.
    SIGTERM and Ctrl-C stop it. SIGHUP reloads its settings.

    \b
    Examples:
      fsserverd run --detach
      fsserverd run ~/src --mode pin --budget 1GiB --exclude '*.log'
    """
    flags: dict[str, Any] = dict(locals())
    from fsserverd.cli import running

    if flags.pop("detach"):
        from fsserverd.cli import detaching

        detaching.detach(flags)
        flags["console"] = "quiet"
    running.run(flags)
