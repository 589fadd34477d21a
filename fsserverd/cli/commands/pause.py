from fsserverd.cli import options as o
from fsserverd.config.locations import find_state_dir
from fsserverd.control import client


def command(state_dir: o.StateDir = None, config: o.Config = None) -> None:
    """Stop serving opens until `resume`.

    Returns once it has taken effect. Opens made while paused are never served.
    """
    client.ask(find_state_dir(state_dir, config), "pause")
