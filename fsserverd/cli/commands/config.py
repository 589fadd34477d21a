import json
from collections.abc import Mapping
from typing import Any

from fsserverd.base.text import format_size, parse_size, printable
from fsserverd.cli import options as o
from fsserverd.cli.printing import print_json
from fsserverd.config.locations import find_state_dir
from fsserverd.control import client
from fsserverd.errors import FsserverdError


def command(
    k: o.K = None,
    budget: o.Budget = None,
    mode: o.Mode = None,
    as_json: o.Json = False,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """Print the settings that a daemon would start with, and where each comes from.

    Where a running daemon has another value, it says so. The output is TOML, so it can be the start of a
    config file.

    \b
    Example:
      FSSERVERD_K=16 fsserverd config
    """
    from fsserverd.config import settings

    loaded = settings.load(config, k=k, budget=budget, mode=mode, state_dir=state_dir)
    running = _of_the_daemon(state_dir, config)
    found = {
        name: {"value": value, "origin": loaded.origins.get(name, "default")}
        | ({"running": running[name]} if running.get(name, value) != value else {})
        for name, value in loaded.settings.as_json().items()
    }
    if as_json:
        print_json(found)
        return
    for name, each in found.items():
        line = f"# {name} is unset" if each["value"] is None else f"{name} = {_as_toml(name, each['value'])}"
        differs = f"; the running daemon has {_as_toml(name, each['running'])}" if "running" in each else ""
        print(printable(f"{line:40}  # {each['origin']}{differs}"))


def _of_the_daemon(state_dir: str | None, config: str | None) -> Mapping[str, object]:
    try:
        status = client.status(find_state_dir(state_dir, config))
    except FsserverdError:
        return {}
    return status.get("settings", status)  # release 0.1 has some of them at the top


def _as_toml(name: str, value: Any) -> str:
    if name in ("budget", "log_size") and parse_size(format_size(value)) == value:
        value = format_size(value)
    return json.dumps(value, ensure_ascii=False)
