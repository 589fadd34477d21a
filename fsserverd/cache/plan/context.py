"""What the predictors and the scheduler consult."""

from collections.abc import Callable
from dataclasses import dataclass, field

from fsserverd.cache.plan.pinning import Pinning
from fsserverd.cache.plan.returns import Returns
from fsserverd.cache.plan.room import InUse
from fsserverd.cache.plan.throttle import Throttle
from fsserverd.cache.plan.warmth import Warmth
from fsserverd.cache.profiles.history import History


@dataclass(frozen=True)
class Context:
    history: History
    allowed: Callable[[str], bool] = lambda path: True
    """Whether a file is the daemon's business."""
    place_of: Callable[[str], str] = lambda path: ""
    """The toolchain that holds a path. Empty for one under the roots."""
    has_a_server: Callable[[str], bool] = lambda path: False
    """Whether a path is on a network or FUSE file system."""
    may_name: Callable[[str], bool] = lambda path: True
    """Whether it is neither a secret nor excluded, wherever it lies."""
    warmth: Warmth = field(default_factory=Warmth)
    throttle: Throttle = field(default_factory=Throttle)
    returns: Returns = field(default_factory=Returns)
    in_use: InUse = field(default_factory=InUse)
    pins: Pinning = field(default_factory=Pinning)

    def may_follow(self, old: str, new: str) -> bool:
        """A file that has moved. An upgraded toolchain is known as one only once a command is seen in it."""
        return self.allowed(new) or (bool(self.place_of(old)) and self.may_name(new))
