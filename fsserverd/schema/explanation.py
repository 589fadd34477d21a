"""The answer to `explain`."""

from typing import NotRequired, TypedDict


class PageCacheTotals(TypedDict):
    files: int
    bytes: int
    resident_bytes: int
    unknown_bytes: int


class CachedFile(TypedDict):
    path: str
    bytes: int
    resident_bytes: int | None


class Cached(TypedDict):
    page_cache: PageCacheTotals
    files: NotRequired[list[CachedFile]]


class Usage(TypedDict):
    runs: int
    commands: NotRequired[list[str]]
    weight: float
    last_used: float | None
    known_files: int


class Known(TypedDict, total=False):
    """The daemon's part. With no cache, it says only whether the path is `watched`."""

    watched: bool
    toolchain: str | None
    slot: int | None
    held_files: int
    held_bytes: int
    pinned: bool
    no_room: bool
    history: Usage | None
    reach: int


class ServerDistance(TypedDict):
    id: int
    path: str
    distance: int


class Explanation(Known, Cached):
    path: str
    is_directory: bool
    toolchain_problem: str | None
    reason: str
    servers: list[ServerDistance]
