"""The settings that say what may be loaded, read without pydantic.

Importing that library reads about 190 modules. `warm`, `exec` and a daemon's first moments are cold starts.
So they check only the settings that they use.
"""

import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from fsserverd.config import sources, values
from fsserverd.config.toolchains import AUTOMATIC
from fsserverd.errors import BadValueError

_OF_PATHS = {"roots": values.roots, "exclude": values.patterns, "toolchains": values.toolchains}
_OF_THE_DAEMON = {"mode": values.word, "budget": values.size}


class QuickSettings(NamedTuple):
    roots: tuple[Path, ...] = ()
    exclude: tuple[str, ...] = ()
    toolchains: tuple[str, ...] = (AUTOMATIC,)
    mode: str = "prefetch"
    budget: float = math.inf


def load(config: str | None, flags: Mapping[str, Any], *, for_a_daemon: bool = False) -> QuickSettings:
    """A flag that is None or empty was not given. Only a daemon has a mode and a budget."""
    readers: dict[str, Callable[[object], Any]] = {**_OF_PATHS, **(_OF_THE_DAEMON if for_a_daemon else {})}
    in_flags = {name: value for name, value in flags.items() if value}
    file, in_file = sources.read_file(config)
    environment = {name.upper(): value for name, value in os.environ.items()}
    in_variables = {name: value for name in readers if (value := environment.get(sources.variable(name)))}
    given = in_file | in_variables | in_flags
    origins = sources.origins(file, in_file, in_variables) | dict.fromkeys(in_flags, sources.FLAGS)
    found = QuickSettings()
    for name in filter(given.__contains__, readers):
        try:
            found = found._replace(**{name: readers[name](given[name])})
        except BadValueError as error:
            raise sources.complaint(name, given[name], origins[name], error) from None
    return found._replace(exclude=sources.spelt_out(found.exclude, file, origins))
