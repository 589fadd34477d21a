"""The settings, from flags, then `FSSERVERD_*` variables, then the TOML file, then defaults."""

import difflib
import json
import os
import stat
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, EnvSettingsSource, PydanticBaseSettingsSource, SettingsConfigDict

from fsserverd.base import paths
from fsserverd.base.text import format_size, parse_size
from fsserverd.config import locations
from fsserverd.config.gitignore import Patterns
from fsserverd.config.locations import ENV_PREFIX
from fsserverd.errors import BadValueError, UsageError
from fsserverd.kserver.policies import PolicyName
from fsserverd.linux import files, hangs, mounts
from fsserverd.records.status import SettingValue

MAX_K = 4096


def _not_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise BadValueError("should be a number")
    return value


def _size(value: Any) -> Any:
    size = parse_size(value) if isinstance(value, str) else _not_bool(value)
    if isinstance(size, int | float) and size < 4096:
        raise BadValueError("is less than one 4 KiB page", "give it a unit, as in 512M")
    return size


def _path(value: Any) -> Path:
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise BadValueError("is not a path", "give a directory")
    return locations.absolute(value)


def _listed(value: Any) -> Any:
    """One string stands for a list: a JSON one, or items between colons."""
    if not isinstance(value, str):
        return value
    if value.startswith(('["', "[]")):
        try:
            return json.loads(value)
        except ValueError:
            raise BadValueError("is not a JSON list", 'write ["a", "b"] or a:b') from None
    return [item for item in value.split(":") if item]


def _pattern(value: str) -> str:
    try:
        Patterns([value])
    except ValueError:
        raise BadValueError("is not a gitignore pattern", "see `man gitignore`") from None
    return value


Count = Annotated[int, BeforeValidator(_not_bool)]
Size = Annotated[int, BeforeValidator(_size)]
AbsolutePath = Annotated[Path, BeforeValidator(_path)]
Mode = Literal["prefetch", "pin", "observe"]
Granularity = Literal["directory", "file"]
SourceName = Literal["auto", "inotify", "fanotify"]


class Settings(BaseSettings):
    """`config/config.toml` documents each setting, and a test holds it to this model."""

    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX, env_ignore_empty=True, enable_decoding=False, extra="forbid", frozen=True
    )

    roots: Annotated[tuple[AbsolutePath, ...], BeforeValidator(_listed)] = ()
    exclude: Annotated[tuple[Annotated[str, AfterValidator(_pattern)], ...], BeforeValidator(_listed)] = ()
    k: Count = Field(8, ge=1, le=MAX_K)
    budget: Size = 256 << 20
    mode: Mode = "prefetch"
    lca: Literal["lcp", "inode", "quantum"] = "lcp"
    policy: PolicyName = "dc"
    granularity: Granularity = "directory"
    source: SourceName = "auto"
    max_watches: Count = Field(0, ge=0)
    state_dir: AbsolutePath = Field(default_factory=locations.default_state_dir)
    log_size: Size = 64 << 20
    console: Literal["auto", "text", "json", "quiet"] = "auto"
    quantum_search: Literal["descent", "paper"] = "descent"
    quantum_error: float = Field(1e-6, ge=1e-15, lt=0.5)
    quantum_seed: Count | None = Field(None, ge=0)
    quantum_audit: bool = False

    def as_json(self) -> dict[str, SettingValue]:
        """Not pydantic's own, which refuses a path that is not UTF-8."""
        values: dict[str, SettingValue] = json.loads(json.dumps(dict(self), default=str))
        return values

    @classmethod
    def settings_customise_sources(
        cls, settings_cls: type[BaseSettings], init_settings: PydanticBaseSettingsSource, *_: Any, **__: Any
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        # `load` merges the layers itself, to remember where each value came from.
        return (init_settings,)


class LoadedSettings(NamedTuple):
    settings: Settings
    origins: dict[str, str]
    """Where each setting that is not a default came from."""

    def complaint(self, name: str, value: object, problem: str, cure: str) -> UsageError:
        return _complaint(name, value, self.origins.get(name, "the defaults"), problem, cure)


def load(config: str | None, **flags: Any) -> LoadedSettings:
    """A flag that is None or an empty list was not given."""
    file, from_file = locations.read_config(config)
    values = {name: _beside(file, name, value) for name, value in from_file.items()}
    origins = dict.fromkeys(values, str(file))
    _refuse_misspelt_variables()
    for name, value in EnvSettingsSource(Settings)().items():
        values[name], origins[name] = value, f"${ENV_PREFIX}{name.upper()}"
    for name, value in flags.items():
        if value is not None and value != []:
            values[name], origins[name] = value, "the command line"
    for name in values.keys() - Settings.model_fields.keys():
        raise UsageError(f"unknown setting {name} (from {origins[name]})", f"{_suggestion(name)}")
    try:
        loaded = LoadedSettings(Settings(**values), origins)
    except ValidationError as error:
        raise _explain(error.errors()[0], origins) from None
    if loaded.settings.budget // loaded.settings.k < 4096:
        budget = format_size(loaded.settings.budget)
        raise loaded.complaint("budget", budget, "leaves a slot less than one page", "raise it, or lower k")
    return loaded


def require_roots(loaded: LoadedSettings, *, may_be_missing: bool = False) -> None:
    """What `run` needs beyond valid values: roots that exist, outside the state directory."""
    settings = loaded.settings
    if not settings.roots:
        raise UsageError("setting roots is empty", "name a directory, as in `fsserverd run ~/src`")
    hangs.follow(mounts.read())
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

    if name in ("roots", "exclude") and isinstance(value, str):
        value = [value]
    if name == "roots" and isinstance(value, list):
        return [place(item) for item in value]
    return place(value) if name == "state_dir" else value


def _refuse_misspelt_variables() -> None:
    """Other programs may use the prefix too, so only a near miss is an error."""
    known = [*Settings.model_fields, "config"]
    for variable in os.environ:
        name = variable.removeprefix(ENV_PREFIX).lower()
        if variable.startswith(ENV_PREFIX) and name not in known and _closest(name, 0.8):
            raise UsageError(f"unknown setting {name} (from ${variable})", f"{_suggestion(name)}")


def _closest(name: str, cutoff: float) -> list[str]:
    return difflib.get_close_matches(name.lower(), Settings.model_fields, n=1, cutoff=cutoff)


def _suggestion(name: str) -> str:
    close = _closest(name, 0.6)
    return f"did you mean {close[0]}?" if close else f"the settings are {', '.join(Settings.model_fields)}"


def _explain(error: ErrorDetails, origins: Mapping[str, str]) -> UsageError:
    name = str(error["loc"][0])
    if isinstance(ours := error.get("ctx", {}).get("error"), BadValueError):
        return _complaint(name, error["input"], origins[name], ours.cause, ours.cure)
    problem = error["msg"].removeprefix("Value error, ").removeprefix("Input ").replace("tuple", "list")
    return _complaint(name, error["input"], origins[name], problem)


def _complaint(name: str, value: object, origin: str, problem: str, cure: str | None = None) -> UsageError:
    return UsageError(f"setting {name} = {value!r} (from {origin}) {problem}", cure)
