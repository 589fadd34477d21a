from fsserverd.cli import options as o
from fsserverd.cli.printing import print_json
from fsserverd.config.locations import find_state_dir
from fsserverd.control import client


def command(as_json: o.Json = False, state_dir: o.StateDir = None, config: o.Config = None) -> None:
    """Show the time saved, recent commands, and the daemon's health.

    Exits with 3 if no daemon is running.

    \b
    Example:
      fsserverd status --json | jq -r '.servers[].path'
    """
    status = client.status(find_state_dir(state_dir, config))
    if as_json:
        print_json(status)
    else:
        from fsserverd.views import status as view
        from fsserverd.views.terminal import show

        show(*view.render(status))
