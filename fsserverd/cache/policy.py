"""Every number that decides what is learnt and what is loaded. Times are in seconds, and sizes in bytes.

Each says where its value came from. "By reason" means that no benchmark chose it: the cases that it must
get right are in `tests/cache/`.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class CachePolicy:
    # Where one command ends and the next begins.

    gap: float = 0.25
    """Opens with no process to their name are one command until no new file has come for this long. It is
    longer than a cold read, and too short to be noticed."""
    lag: float = 0.1
    """How late the news of an open can be, against that of a read or of a process's exit."""
    pause: float = 3.0
    """Longer than a command stops to think, and shorter than it takes to type another. A process that has
    been idle for this long is an editor or a server, and other projects are loaded only after as long."""
    lately: float = 300.0
    """What has happened counts half as much after this long. A process that has opened nothing new for this
    long is no longer a command. It outlasts most steps of a build."""
    sitting: float = 3600.0
    """What comes again after this long comes on another occasion. By reason."""
    routine: int = 12
    """What has happened so many times lately is no news. What recurs every half minute gets there."""
    silence: float = 1.0
    """Work has moved to a project if there had been no news there for this long. By reason."""
    few_files: int = 8
    """Up to so many files are a person at work, not a program. By reason."""
    most: float = 0.7
    """The share of its files that makes a nameless command the same as a known one, allowing for edits and
    for an early exit. By reason."""
    sweep_files: int = 256
    """A command that takes so many files from directories that it lists is a search or a copy, until it is
    repeated. `grep -r` is one, and none of the recorded traces or the benchmarks' commands is."""

    # What is worth loading.

    half_life: float = 7 * 86400
    """Last week's habit counts half as much as this week's."""
    worth: float = 0.3
    """The least chance for which a file is loaded, and for which a run of large files is. A file that was
    read once in the last two runs is under it, and one that is read every other time is over it."""
    large: int = 512 << 10
    """Four of the usual readahead windows. Of a larger file, only the parts that were used are loaded."""
    whole_in_a_race: int = 8 << 20
    whole_at_rest: int = 64 << 20
    """The largest file that is loaded whole while its parts are not known. The first is low, so that what
    a running command reads for itself can be measured."""

    # Loading ahead of a running command. The day benchmark chose these.

    files_per_hit: int = 32
    """Each open that matches a run lets so many more of its files be loaded. That never holds a real
    command back, while one chance open loads little."""
    first_guesses: int = 12
    """With no history, so many files beside an opened one are loaded, and twice as many at each open."""
    trust_step: float = 0.15
    """How far trust in a kind of file moves when a guess is read for nothing, or is then opened."""
    job_files: int = 8
    job_bytes: int = 1 << 20
    """One job's size. Three times the files did no better, and a job cannot be given up once it has begun."""

    # Holding back.

    probe_files: int = 4
    """The files that are opened to find out whether a place is cold."""
    first_wait: float = 0.1
    longest_wait: float = 900.0
    """The waits between probes that find all warm. The longest must outlast a build, or a build loop that
    is set off by our opens could go on for ever."""
    doublings_per_budget: int = 4
    """How fast the wait before a fill grows with loads that go unused. The crowd benchmark chose it."""

    # Caps on memory.

    run_files: int = 16_384
    """Of a command that opens more, the first so many are learnt."""
    history_entries: int = 60_000
    """About 30 MB. A file is one entry."""
    history_ranges: int = 40_000
    """The parts of large files that are remembered."""
    table: int = 4096
    """Any other table that grows with what happens on the machine."""


POLICY = CachePolicy()
