"""The activity going on now, and the forecast of what it will open next.

The *candidates* are the runs in history that contain every known file opened so far. A file that
none of them contains means that the guess was wrong, and the runs that do contain it take over.
The forecast is what comes next in the heaviest candidate, as far as most of the candidates agree.
"""

from fsserverd.cache.history import History, Run

GAP = 0.25
"""Seconds with no new file that end a burst."""
MAX_FILES = 4096
RESTART_AFTER = 32
MIN_RUN_TO_TRUST = 3
MAX_CANDIDATES = 6
WINDOW = 128
"""How many files ahead the forecast looks."""
HEDGE = 4
"""How many files ahead it looks in each run where the candidates disagree."""


class Burst:
    def __init__(self, history: History, now: float) -> None:
        self._history, self._now = history, now
        self.files: dict[str, None] = {}
        self.opens = 0
        self._candidates: set[Run] = set()
        self._last_known = ""
        self._places: dict[Run, dict[str, int]] = {}

    def ends_at(self, path: str) -> bool:
        """Whether this open belongs to a new burst. Going back to the first file is a command rerun."""
        size = len(self.files)
        return size >= MAX_FILES or (size >= RESTART_AFTER and path == next(iter(self.files)))

    def add(self, path: str, directory: str, name: str) -> bool:
        """Note the first open of a file. True if history has something to say about it."""
        self.files[path] = None
        runs = self._history.runs_with(directory, name)
        if not runs:
            return False
        self._candidates = self._candidates.intersection(runs) or set(runs)
        self._last_known = path
        return any(len(run.files) >= MIN_RUN_TO_TRUST for run in runs)

    def forecast(self) -> list[str]:
        """Files not yet opened, in the order of need."""
        going_on = [run for run in self._candidates if run.files[-1] != self._last_known]
        going_on.sort(key=lambda run: (-round(run.weight_at(self._now), 2), len(run.files), -run.id))
        runs = going_on[:MAX_CANDIDATES]
        if not runs:
            return []
        ahead = self._ahead(runs[0], WINDOW)
        votes = [(self._place_in(run), round(run.weight_at(self._now), 2)) for run in runs]
        half = sum(weight for _, weight in votes) / 2
        if votes[0][1] > half:
            return ahead
        agreed = [path for path in ahead if sum(weight for place, weight in votes if path in place) > half]
        return list(dict.fromkeys(agreed + [path for run in runs for path in self._ahead(run, HEDGE)]))

    def _ahead(self, run: Run, count: int) -> list[str]:
        start = self._place_in(run)[self._last_known] + 1
        return [path for path in run.files[start : start + count] if path not in self.files]

    def _place_in(self, run: Run) -> dict[str, int]:
        if run not in self._places:
            self._places[run] = {path: place for place, path in enumerate(run.files)}
        return self._places[run]
