"""What all races and fills consult."""

from collections.abc import Callable
from dataclasses import dataclass, field

from fsserverd.cache.plan.guess import Trust
from fsserverd.cache.plan.just_read import JustRead
from fsserverd.cache.plan.pinning import Pinning
from fsserverd.cache.plan.probing import Probing
from fsserverd.cache.profiles.history import History


@dataclass(frozen=True)
class Context:
    history: History
    allowed: Callable[[str], bool] = lambda path: True
    """Whether a file is the daemon's business."""
    toolchain_of: Callable[[str], str] = lambda path: ""
    """The toolchain that holds a path. Empty for one under the roots."""
    has_a_server: Callable[[str], bool] = lambda path: False
    """Whether a path is on a network or FUSE file system."""
    probing: Probing = field(default_factory=Probing)
    warmed: JustRead = field(default_factory=JustRead)
    trust: Trust = field(default_factory=Trust)
    pins: Pinning = field(default_factory=Pinning)
