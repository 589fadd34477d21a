from fsserverd.cli import options as o
from fsserverd.config.locations import find_state_dir
from fsserverd.control import client


def command(state_dir: o.StateDir = None, config: o.Config = None) -> None:
    """Serve opens again after `pause`.

    Nothing is loaded until the next open.
    """
    client.ask(find_state_dir(state_dir, config), "resume")
