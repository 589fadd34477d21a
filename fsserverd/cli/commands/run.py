import contextlib
import os
from typing import Any

from fsserverd.cli import options as o


def command(
    roots: o.Roots = None,
    k: o.K = None,
    budget: o.Budget = None,
    mode: o.Mode = None,
    lca: o.Lca = None,
    policy: o.Policy = None,
    granularity: o.Granularity = None,
    source: o.Source = None,
    exclude: o.Exclude = None,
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
    """Run the daemon in the foreground.

    SIGTERM and Ctrl-C stop it. SIGHUP reloads its settings.

    \b
    Examples:
      fsserverd run ~/src
      fsserverd run ~/src --mode pin --budget 1GiB --exclude '*.log'
    """
    flags: dict[str, Any] = dict(locals())
    from fsserverd.config import settings
    from fsserverd.daemon.loop import Daemon

    home = os.readlink("/proc/self/cwd")

    def load() -> settings.Settings:
        # Relative paths mean the same at every reload, but a working directory would block an unmount.
        with contextlib.suppress(OSError):
            os.chdir(home)
        try:
            loaded = settings.load(**flags)
        finally:
            os.chdir("/")
        # A service manager starts us at boot, maybe before a disk, and nobody is there to read an error.
        settings.require_roots(loaded, may_be_missing="NOTIFY_SOCKET" in os.environ)
        return loaded.settings

    Daemon(load).run()
