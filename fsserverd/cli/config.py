import json

from fsserverd.cli import options as o
from fsserverd.cli import print_json
from fsserverd.text import format_size, parse_size, printable


def command(
    k: o.K = None,
    budget: o.Budget = None,
    mode: o.Mode = None,
    as_json: o.Json = False,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """Print the settings in force, and where each came from.

    The output is TOML, so it can be the start of a config file.

    \b
    Example:
      FSSERVERD_K=16 fsserverd config
    """
    from fsserverd import settings

    loaded = settings.load(config, k=k, budget=budget, mode=mode, state_dir=state_dir)
    values = json.loads(json.dumps(dict(loaded.settings), default=str))
    origins = {name: loaded.origins.get(name, "default") for name in values}
    if as_json:
        print_json({name: {"value": value, "origin": origins[name]} for name, value in values.items()})
        return
    for name, value in values.items():
        if name in ("budget", "log_size") and parse_size(format_size(value)) == value:
            value = format_size(value)
        line = f"# {name} is unset" if value is None else f"{name} = {json.dumps(value, ensure_ascii=False)}"
        print(printable(f"{line:40}  # {origins[name]}"))
