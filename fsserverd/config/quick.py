"""The settings that say which files may be opened, read without pydantic.

Importing that library reads about 190 modules. `warm` runs at a cold start, and needs only these three.
"""

import os
from pathlib import Path
from typing import NamedTuple

from fsserverd.config import sources, values
from fsserverd.config.toolchains import AUTOMATIC
from fsserverd.errors import BadValueError

_READERS = {"roots": values.roots, "exclude": values.patterns, "toolchains": values.toolchains}


class PathSettings(NamedTuple):
    roots: tuple[Path, ...] = ()
    exclude: tuple[str, ...] = ()
    toolchains: tuple[str, ...] = (AUTOMATIC,)


def load(config: str | None) -> PathSettings:
    file, in_file = sources.read_file(config)
    environment = {name.upper(): value for name, value in os.environ.items()}
    in_variables = {name: value for name in _READERS if (value := environment.get(sources.variable(name)))}
    given, origins = in_file | in_variables, sources.origins(file, in_file, in_variables)
    found = PathSettings()
    for name in filter(given.__contains__, _READERS):
        try:
            found = found._replace(**{name: _READERS[name](given[name])})
        except BadValueError as error:
            raise sources.complaint(name, given[name], origins[name], error) from None
    return found._replace(exclude=sources.spelt_out(found.exclude, file, origins))
