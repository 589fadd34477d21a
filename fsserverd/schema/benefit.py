"""The benefit as JSON, in `status`, in `analyze` and in the log."""

from typing import NotRequired, TypedDict


class GainFields(TypedDict):
    files: int
    bytes: int
    seconds: float


class CommandFields(GainFields):
    name: str
    directory: str
    began: float
    ended: float
    cold: bool
    run: int
    times: int
    size: int


class LoadFields(TypedDict):
    name: str | None
    """The command that the files were loaded for, whichever then used them."""
    directory: str
    loaded_bytes: int
    used_bytes: int


class GainAt(GainFields):
    time: float


class BenefitFields(GainFields):
    since: float
    found_cold: bool
    commands: list[CommandFields]
    until: NotRequired[float]
    observing: NotRequired[bool]
    unknown: NotRequired[bool]
    """Whether the kernel would not say what was cached."""
    timeline: NotRequired[list[GainAt]]
