"""The settings, from flags, then `FSSERVERD_*` variables, then the TOML file, then defaults."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field, PlainValidator, ValidationError
from pydantic_core import ErrorDetails
from pydantic_settings import (
    BaseSettings,
    EnvSettingsSource,
    InitSettingsSource,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
)

from fsserverd.base.text import format_size
from fsserverd.config import locations, sources, values
from fsserverd.config.toolchains import AUTOMATIC
from fsserverd.errors import BadValueError, UsageError
from fsserverd.kserver.policies import PolicyName
from fsserverd.linux import memory
from fsserverd.schema.status import SettingValue

MAX_K = 4096

Mode = Literal["prefetch", "pin", "observe"]
Granularity = Literal["directory", "file", "project"]
SourceName = Literal["auto", "inotify", "fanotify"]

_Number, _Word = BeforeValidator(values.number), BeforeValidator(values.word)
_Size = Annotated[int, BeforeValidator(values.size)]
_FILE = "_file"
"""The keyword under which `load` hands the file's settings to the model."""
_REWORDED = {
    **dict.fromkeys(("int_from_float", "finite_number"), "should be a whole number"),
    "bool_parsing": "should be true or false",
    "greater_than_equal": "should be greater than or equal to {ge}",
}
"""By pydantic's type of error. Its other messages are used as they are."""


def default_budget() -> int:
    """An eighth of the memory, on the machine or in this cgroup, between 16 MiB and 4 GiB.

    Slots are ordinary page cache, which the kernel takes back when it must. One Rust build reads 400 MiB.
    """
    step = 16 << 20
    return min(4 << 30, max(1, round((memory.total() or 2 << 30) / 8 / step)) * step)


class Settings(BaseSettings):
    """`config/config.toml` documents each setting, and a test holds it to this model."""

    model_config = SettingsConfigDict(
        env_prefix=locations.ENV_PREFIX,
        env_ignore_empty=True,
        enable_decoding=False,
        validate_default=False,
        frozen=True,
    )

    roots: Annotated[tuple[Path, ...], PlainValidator(values.roots)] = ()
    exclude: Annotated[tuple[str, ...], PlainValidator(values.patterns)] = ()
    toolchains: Annotated[tuple[str, ...], PlainValidator(values.toolchains)] = (AUTOMATIC,)
    k: Annotated[int, Field(ge=1, le=MAX_K), _Number] = 8
    budget: _Size = Field(default_factory=default_budget)
    mode: Annotated[Mode, _Word] = "prefetch"
    lca: Annotated[Literal["lcp", "inode", "quantum"], _Word] = "lcp"
    policy: Annotated[PolicyName, _Word] = "dc"
    granularity: Annotated[Granularity, _Word] = "directory"
    source: Annotated[SourceName, _Word] = "auto"
    max_watches: Annotated[int, Field(ge=0), _Number] = 0
    state_dir: Annotated[Path, PlainValidator(values.path)] = Field(
        default_factory=locations.default_state_dir
    )
    log_size: _Size = 64 << 20
    console: Annotated[Literal["auto", "text", "json", "quiet"], _Word] = "auto"
    quantum_search: Annotated[Literal["descent", "paper"], _Word] = "descent"
    quantum_error: Annotated[float, Field(ge=1e-15, lt=0.5), _Number] = 1e-6
    quantum_seed: Annotated[int | None, Field(ge=0), _Number] = None
    quantum_audit: Annotated[bool, BeforeValidator(values.switch)] = False

    @classmethod
    def settings_customise_sources(  # type: ignore[override]
        cls,
        settings_cls: type[BaseSettings],
        init_settings: InitSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        **_: object,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        """The library's own TOML source has no limit on size, and reads no file that was saved on Windows."""
        return (
            init_settings,
            env_settings,
            _FileSource(settings_cls, init_settings.init_kwargs.pop(_FILE, {})),
        )

    def as_json(self) -> dict[str, SettingValue]:
        """Not pydantic's own JSON, which refuses a path that is not UTF-8."""
        found: dict[str, SettingValue] = json.loads(json.dumps(dict(self), default=str))
        return found


class _FileSource(InitSettingsSource):
    """A class of its own, since the library tells sources apart by their class's name."""


class LoadedSettings(NamedTuple):
    settings: Settings
    origins: dict[str, str]
    """Where each setting that is not a default came from."""

    def complaint(self, name: str, value: object, problem: str, cure: str) -> UsageError:
        origin = self.origins.get(name, "the defaults")
        return sources.complaint(name, value, origin, BadValueError(problem, cure))


def load(config: str | None, **flags: Any) -> LoadedSettings:
    """A flag that is None or an empty list was not given."""
    flags = {name: value for name, value in flags.items() if value is not None and value != []}
    (file, in_file), in_variables = sources.read_file(config), EnvSettingsSource(Settings)()
    origins = sources.origins(file, in_file, in_variables) | dict.fromkeys(flags, sources.FLAGS)
    try:
        settings = Settings(**flags, **{_FILE: in_file})  # type: ignore[arg-type]
    except ValidationError as errors:
        name = str((first := errors.errors()[0])["loc"][0])
        value = (in_file | in_variables | flags)[name]
        raise sources.complaint(name, value, origins[name], _in_our_words(first)) from None
    exclude = sources.spelt_out(settings.exclude, file, origins)
    loaded = LoadedSettings(settings.model_copy(update={"exclude": exclude}), origins)
    if settings.budget // settings.k < 4096:
        budget = format_size(settings.budget)
        raise loaded.complaint("budget", budget, "leaves a slot less than one page", "raise it, or lower k")
    return loaded


def _in_our_words(error: ErrorDetails) -> BadValueError:
    context = error.get("ctx", {})
    if isinstance(ours := context.get("error"), BadValueError):
        return ours
    if reworded := _REWORDED.get(error["type"]):
        return BadValueError(reworded.format_map(context))
    return BadValueError(error["msg"].removeprefix("Input "))
