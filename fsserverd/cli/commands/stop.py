from fsserverd.cli import options as o
from fsserverd.config.locations import find_state_dir
from fsserverd.control import client


def command(state_dir: o.StateDir = None, config: o.Config = None) -> None:
    """Stop the daemon.

    Returns once it has saved its state and exited.
    """
    client.stop(find_state_dir(state_dir, config))
