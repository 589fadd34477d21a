"""The answer to `status`, which `docs/formats.md` describes.

The daemon that answers may be older than the command that asks. What release 0.1 lacks is `NotRequired`.
"""

from collections.abc import Mapping, Sequence
from typing import Literal, NotRequired, TypedDict

from fsserverd.schema.benefit import BenefitFields
from fsserverd.schema.problems import ProblemFields

SettingValue = str | float | list[str] | None


class QuantumWork(TypedDict):
    lcps: int
    circuits: int
    oracle_queries: int
    path_oracle_calls: NotRequired[int]
    classical_reads: int
    disagreements: NotRequired[int]
    wrong_lookups: NotRequired[int]


class WithQuantum(TypedDict, total=False):
    quantum: QuantumWork


class LoadFigures(TypedDict):
    accesses: int
    hits: int
    hit_share: float | None
    loaded_bytes: int | None
    used_bytes: int | None
    unknown_bytes: int
    hits_by_budget: dict[str, int]


class CacheFigures(LoadFigures):
    held_bytes: int
    pinned_bytes: int


class KeptCommand(TypedDict):
    name: str
    bytes: int


class RunningCommand(TypedDict):
    name: str
    directory: str


class ServerFields(TypedDict):
    id: int
    path: str
    files: int
    bytes: int
    project: NotRequired[str]
    """Where its slot stands, under `--granularity project`."""
    commands: NotRequired[Sequence[KeptCommand]]
    """Those that its slot keeps ready of the project in which it stands."""


class RecentMove(TypedDict):
    time: float
    server: int
    node: str
    cost: int


class ScanFields(TypedDict):
    looked_at: int
    waiting: int
    standing_aside: bool


class ToolchainFields(TypedDict):
    path: str
    directories: int
    """Those that are watched."""
    in_use: bool
    """Whether a command is known to read there, or it was named in the settings."""
    problem: str | None
    """Why some or all of it is not watched."""


class Status(WithQuantum):
    state: Literal["starting", "running", "paused"]
    pid: int
    version: str
    benefit: NotRequired[BenefitFields]
    k: int
    policy: str
    roots: list[str]
    root: str
    source: str
    budget: int
    mode: str
    lca: str
    granularity: str
    budget_now: NotRequired[int]
    settings: NotRequired[Mapping[str, SettingValue]]
    exclude: Sequence[str]
    memlock_limit: NotRequired[int | None]
    source_reason: str | None
    directories: int
    scan: NotRequired[ScanFields | None]
    toolchains: NotRequired[Sequence[ToolchainFields]]
    toolchains_scanning: NotRequired[bool]
    toolchains_source_reason: NotRequired[str | None]
    requests: int
    cost: int
    backlog: NotRequired[int]
    overflows: int
    dropped: int
    shed: int
    load_failures: NotRequired[int]
    log_lines_lost: int
    running: NotRequired[Sequence[RunningCommand]]
    servers: list[ServerFields]
    cache: CacheFigures
    recent_moves: Sequence[RecentMove]
    warnings: list[str]
    problems: NotRequired[list[ProblemFields]]
