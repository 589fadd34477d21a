"""The settings, from flags, then `FSSERVERD_*` variables, then the TOML file, then defaults."""

import json
import os
import stat
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from fsserverd.base import paths
from fsserverd.base.text import format_size
from fsserverd.config import excludes, home, last_roots, locations, values
from fsserverd.config.locations import ENV_PREFIX
from fsserverd.config.toolchains import AUTOMATIC, NONE
from fsserverd.errors import BadValueError, UsageError
from fsserverd.kserver.policies import PolicyName
from fsserverd.linux import files, hangs, memory
from fsserverd.records.status import SettingValue

MAX_K = 4096
LAST_RUN = "the last run"

Mode = Literal["prefetch", "pin", "observe"]
Granularity = Literal["directory", "file"]
SourceName = Literal["auto", "inotify", "fanotify"]


def default_budget() -> int:
    """An eighth of the memory, on the machine or in this cgroup, between 16 MiB and 4 GiB.

    Slots are ordinary page cache, which the kernel takes back when it must. One Rust build reads 400 MiB.
    """
    step = 16 << 20
    return min(4 << 30, max(1, round((memory.total() or 2 << 30) / 8 / step)) * step)


def _toolchain(value: object) -> str:
    return word if (word := str(value).lower()) in (AUTOMATIC, NONE) else str(values.path(value))


@dataclass(frozen=True)
class Settings:
    """`config/config.toml` documents each setting, and a test holds it to this record."""

    roots: tuple[Path, ...] = ()
    exclude: tuple[str, ...] = ()
    toolchains: tuple[str, ...] = (AUTOMATIC,)
    k: int = 8
    budget: int = field(default_factory=default_budget)
    mode: Mode = "prefetch"
    lca: Literal["lcp", "inode", "quantum"] = "lcp"
    policy: PolicyName = "dc"
    granularity: Granularity = "directory"
    source: SourceName = "auto"
    max_watches: int = 0
    state_dir: Path = field(default_factory=locations.default_state_dir)
    log_size: int = 64 << 20
    console: Literal["auto", "text", "json", "quiet"] = "auto"
    quantum_search: Literal["descent", "paper"] = "descent"
    quantum_error: float = 1e-6
    quantum_seed: int | None = None
    quantum_audit: bool = False

    def as_json(self) -> dict[str, SettingValue]:
        found: dict[str, SettingValue] = json.loads(json.dumps(vars(self), default=str))
        return found


NAMES = tuple(Settings.__annotations__)
_READERS: Mapping[str, Callable[[object], object]] = {
    "roots": values.list_of(values.path),
    "exclude": values.list_of(values.pattern),
    "toolchains": values.list_of(_toolchain),
    "k": values.count(1, MAX_K),
    "budget": values.size,
    "max_watches": values.count(),
    "state_dir": values.path,
    "log_size": values.size,
    "quantum_error": values.chance,
    "quantum_seed": values.count(),
    "quantum_audit": values.switch,
}
"""Each of the other settings is one of the words in its type."""


class LoadedSettings(NamedTuple):
    settings: Settings
    origins: dict[str, str]
    """Where each setting that is not a default came from."""

    def complaint(self, name: str, value: object, problem: str, cure: str) -> UsageError:
        return _complaint(name, value, self.origins.get(name, "the defaults"), problem, cure)


def load(config: str | None, **flags: Any) -> LoadedSettings:
    """A flag that is None or an empty list was not given."""
    file, from_file = locations.read_config(config)
    given = {name: _beside(file, name, value) for name, value in from_file.items()}
    origins = dict.fromkeys(given, str(file))
    _refuse_misspelt_variables()
    variables = {variable.upper(): value for variable, value in os.environ.items()}
    for name in NAMES:
        if value := variables.get(variable := f"{ENV_PREFIX}{name.upper()}"):
            given[name], origins[name] = value, f"${variable}"
    for name, value in flags.items():
        if value is not None and value != []:
            given[name], origins[name] = value, "the command line"
    for name in given.keys() - NAMES:
        raise UsageError(f"unknown setting {name} (from {origins[name]})", f"{_suggestion(name)}")
    read = {name: _read(name, given[name], origins[name]) for name in NAMES if name in given}
    if "exclude" in read:
        base = str(file.parent) if origins["exclude"] == str(file) else os.readlink("/proc/self/cwd")
        read["exclude"] = tuple(excludes.spelt_out(read["exclude"], base))
    loaded = LoadedSettings(Settings(**read), origins)
    if loaded.settings.budget // loaded.settings.k < 4096:
        budget = format_size(loaded.settings.budget)
        raise loaded.complaint("budget", budget, "leaves a slot less than one page", "raise it, or lower k")
    return loaded


def with_roots(loaded: LoadedSettings) -> LoadedSettings:
    """Where none are given: those of the last run, or else the home directory."""
    if loaded.settings.roots:
        return loaded
    last = last_roots.read(loaded.settings.state_dir)
    if not last and home.directory() == "/":
        raise UsageError(
            "setting roots is empty, and you have no home", "name one, as in `fsserverd run /src`"
        )
    settings = replace(loaded.settings, roots=tuple(map(Path, last or [home.directory()])))
    return LoadedSettings(settings, loaded.origins | ({"roots": LAST_RUN} if last else {}))


def require_roots(loaded: LoadedSettings, *, may_be_missing: bool = False) -> None:
    """What `run` needs beyond valid values: roots that exist, outside the state directory."""
    settings = loaded.settings
    if loaded.origins.get("roots") == LAST_RUN:  # any that has gone is then a warning
        may_be_missing |= any(files.exists(hangs.real_path(str(root))) for root in settings.roots)
    for root in settings.roots:
        found = files.status(real := hangs.real_path(str(root)))
        may_come = may_be_missing or any(paths.within(real, point) for point in hangs.hung())
        if not (stat.S_ISDIR(found.st_mode) if found else may_come):
            problem = "is not a directory" if found else "does not exist or cannot be reached"
            raise loaded.complaint("roots", str(root), problem, "name a directory that exists")
        if paths.within(real, os.path.realpath(settings.state_dir)):
            raise loaded.complaint("roots", str(root), "is in the state directory", "use another --state-dir")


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
    known = [*NAMES, "config"]
    for variable in os.environ:
        name = variable.removeprefix(ENV_PREFIX).lower()
        if variable.startswith(ENV_PREFIX) and name not in known and _closest(name, 0.8):
            raise UsageError(f"unknown setting {name} (from ${variable})", f"{_suggestion(name)}")


def _closest(name: str, cutoff: float) -> list[str]:
    import difflib

    return difflib.get_close_matches(name.lower(), NAMES, n=1, cutoff=cutoff)


def _suggestion(name: str) -> str:
    close = _closest(name, 0.6)
    return f"did you mean {close[0]}?" if close else f"the settings are {', '.join(NAMES)}"


def _read(name: str, value: object, origin: str) -> Any:
    read = _READERS.get(name) or values.one_of(get_args(Settings.__annotations__[name]))
    try:
        return read(value)
    except BadValueError as error:
        blamed = error.item if isinstance(error, values.BadItemError) else value
        raise _complaint(name, blamed, origin, error.cause, error.cure) from None


def _complaint(name: str, value: object, origin: str, problem: str, cure: str | None = None) -> UsageError:
    shown = text if len(text := repr(value)) <= 500 else f"{text[:60]}..."
    return UsageError(f"setting {name} = {shown} (from {origin}) {problem}", cure)
