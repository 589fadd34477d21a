"""Where settings come from, and the words for a bad one. Both `settings` and `quick` use this."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from fsserverd.config import excludes, locations
from fsserverd.config.locations import ENV_PREFIX
from fsserverd.config.toolchains import AUTOMATIC, NONE
from fsserverd.config.values import BadItemError
from fsserverd.errors import BadValueError, UsageError

NAMES = (
    *("roots", "exclude", "toolchains", "k", "budget", "mode", "lca", "policy", "granularity", "source"),
    *("max_watches", "state_dir", "log_size", "console"),
    *("quantum_search", "quantum_error", "quantum_seed", "quantum_audit"),
)
"""The fields of `Settings`, for those who must not import it. A test keeps the two equal."""
FLAGS = "the command line"
_LONGEST_SHOWN = 500


def variable(name: str) -> str:
    return f"{ENV_PREFIX}{name.upper()}"


def read_file(config: str | None) -> tuple[Path, dict[str, Any]]:
    """The config file, and its settings. A misspelt name is refused, there and among the variables."""
    file, given = locations.read_config(config)
    _refuse_misspelt_variables()
    for name in given:
        if name not in NAMES:
            raise _unknown(name, str(file))
    return file, {name: _beside(file, name, value) for name, value in given.items()}


def origins(file: Path, in_file: Iterable[str], in_variables: Iterable[str]) -> dict[str, str]:
    return dict.fromkeys(in_file, str(file)) | {name: f"${variable(name)}" for name in in_variables}


def spelt_out(exclude: Iterable[str], file: Path, origins: Mapping[str, str]) -> tuple[str, ...]:
    """A relative path is relative to the file if it was written there, and else to the working directory."""
    base = str(file.parent) if origins.get("exclude") == str(file) else os.readlink("/proc/self/cwd")
    return tuple(excludes.spelt_out(exclude, base))


def complaint(name: str, value: object, origin: str, error: BadValueError) -> UsageError:
    blamed = error.item if isinstance(error, BadItemError) else value
    return UsageError(f"setting {name} = {_cut(repr(blamed))} (from {origin}) {error.cause}", error.cure)


def _beside(file: Path, name: str, value: Any) -> Any:
    """In the file, a lone string is a list of one, and a relative path is relative to the file."""

    def place(item: Any) -> Any:
        return str(locations.absolute(item, file.parent)) if item and isinstance(item, str) else item

    if name in ("roots", "exclude", "toolchains") and isinstance(value, str):
        value = [value]
    if name == "roots" and isinstance(value, list):
        return [place(item) for item in value]
    if name == "toolchains" and isinstance(value, list):
        return [item if str(item).lower() in (AUTOMATIC, NONE) else place(item) for item in value]
    return place(value) if name == "state_dir" else value


def _refuse_misspelt_variables() -> None:
    """Other programs may use the prefix too, so only a near miss is an error."""
    for each in os.environ:
        name = each.removeprefix(ENV_PREFIX).lower()
        if each.startswith(ENV_PREFIX) and name not in (*NAMES, "config") and _closest(name, 0.8):
            raise _unknown(name, f"${each}")


def _unknown(name: str, origin: str) -> UsageError:
    close = _closest(name, 0.6)
    cure = f"did you mean {close[0]}?" if close else f"the settings are {', '.join(NAMES)}"
    return UsageError(f"unknown setting {_cut(name)} (from {origin})", cure)


def _closest(name: str, cutoff: float) -> list[str]:
    import difflib

    return difflib.get_close_matches(name.lower(), NAMES, n=1, cutoff=cutoff)


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST_SHOWN else f"{text[:60]}..."
