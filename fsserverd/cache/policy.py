"""Every number that decides what is learnt and what is loaded. Times are in seconds, and sizes in bytes.

Each has one job, and says what goes wrong if it is changed. Unless a benchmark is named, the value was chosen
by reasoning, and `tests/cache/` has the cases that it must get right. Caps that only bound a table's memory
stand beside their tables.
"""

FEW_FILES = 8
"""Up to so many files are a person at work, and more are a program. Fewer makes an editor look like one."""
EVENT_LAG = 0.1
"""How long after a disk read or a process's exit the event of the open behind it can still arrive."""

# Executions.

NAMELESS_TIMEOUT = 0.25
"""Opens with no process to their name are one execution until no new file has come for this long. Shorter
splits a command at each cold read; longer delays learning."""
RESTART_WINDOW = 0.25
"""A command that starts again so soon after it exited is a loop, and stays one execution."""
IDLE_TIMEOUT = 3.0
"""A process that has been idle for this long is an editor or a server. Shorter splits a test that sleeps."""
NO_NEW_FILE_TIMEOUT = 300.0
"""So is one that works but opens nothing new. It must outlast a build's longest step."""
AT_WORK_FOR = 0.25
"""After it was last seen working, a command is still taken for the opener of toolchain files for so long."""
BACKGROUND_WINDOW = 3.0
"""What was being opened so shortly before a command began may not be that command's doing."""
STARTS_UP_FOR = 0.1
"""A file that is opened so soon after a command began, run after run, is its own whoever else reads it.
Longer lets a poller's opens fall within it by chance."""
SEEN_WITHIN = 2.0
"""Opens are kept this long for a command that has not been seen yet. It is several looks at `/proc`."""
IN_USE_FOR = 60.0
"""For so long after a command was seen in a project, no other project's command learns new files there.
Shorter misses the pauses of a shell whose commands are seen only now and then."""

# Arrivals.

ROUTINE_COUNT = 12
"""What has happened so many times lately is a program's routine. What recurs every half minute gets there."""
ROUTINE_HALF_LIFE = 300.0
"""An occurrence counts half as much towards that after this long."""
ONE_OCCURRENCE = 0.25
"""Repeats within this time count once, since one save opens its file several times."""
NEW_AFTER = 300.0
"""What has not happened for this long is a new arrival, which ignores the back-off of probes."""
JUST_CREATED = 0.25
"""For this long, whoever opens a new file is writing it or taking delivery of it."""
WALK_PAUSE, LONGEST_WALK_PAUSE = 0.1, 30.0
"""A walk may pause so long for each directory that it has listed, as at a large file. A person who lists a
directory and then opens a file takes longer."""
POLLER_FILES = 256
"""A command with fewer files may be a poller, so its opens are counted in case it goes unnamed next time."""

# Profiles.

MAX_PROFILE_FILES = 65_536
"""Of a command that opens more, the first so many are learnt."""
HISTORY_ENTRIES, HISTORY_RANGES = 130_000, 40_000
"""The files in all profiles, of which the largest takes half; and the parts of large files."""
WEIGHT_HALF_LIFE = 7 * 86400
"""Last week's habit counts half as much as this week's."""
ADOPTED_WEIGHT = 1.5
"""Of a command from a project's saved set. It ranks above what was run here once, and below a habit."""
LIKELY = 30
"""The least probability, in percent, for which a file is loaded. A file that was read once in the last two
runs is under it, and one that is read every other time is over it."""
FORGOTTEN_BELOW = 10
"""The probability at which a file leaves its profile."""
DECAY_IF_CHANGED, DECAY_IF_PARTIAL = 0.5, 0.95
"""What is left of an unread file's probability, if the command read new files instead, or only read less."""
CHANGED_SHARE = 0.09
"""A command has changed if more than this share of its files is new."""
MATCH_SHARE = 0.7
"""The share of a profile's files that makes an execution a run of it, allowing for edits or an early exit."""
VARIANT_SHARE = 0.2
"""A run that leaves more than this share of a profile unread is another kind of work. Less makes a variant of
each edit, and more makes a light run load a heavy one's files."""
VARIANT_DECAY, LEAST_VARIANT_WEIGHT = 0.95, 0.2
"""What is left of a variant's weight when another is run, and the weight at which it goes. One that was run
once outlasts thirty runs of the others."""
LEAST_PART_SHARE, LEFTOVER_SHARE = 0.09, 0.3
"""Of a nameless execution's files: the least that a profile must explain to be credited with a run, and the
most that it takes on beyond its own."""
SAMPLE_SIZE_RATIO, SAMPLE_OVERLAP = 0.7, 0.3
"""Two sets of files are samples by one command if their sizes and their directories agree so far."""
POLLING_INTERVAL = 300.0
"""A command that comes again sooner may be a poller, and must read a new toolchain file twice."""
SWEEP_FILES, SWEEP_SHARE = 256, 0.7
"""So many files, and such a share, taken from listed directories make a search or a copy. `grep -r` is one,
and none of the recorded traces or the benchmarks' commands is."""
SWEEP_INTERVAL = 3600.0
"""A nameless sweep is a habit only if it comes again after this long. Sooner, it is one more search."""
LARGE = 512 << 10
"""Four of the usual readahead windows. Of a larger file, only the parts that were used are loaded."""
SIMILAR_SIZE = 0.7
"""A file keeps its ranges through a change that leaves its size within this ratio."""
MOVED_SHARE = 0.3
"""Once a file has changed, its old ranges go if this share of what is used is new. Less makes a database that
is only growing lose the rest."""
WHOLE_DURING_A_COMMAND, WHOLE_AT_REST = 8 << 20, 64 << 20
"""The largest file that is loaded whole while its parts are not known. The first is low, so that what a
running command reads for itself can be measured."""
REPAIR_DELAY = 3.0
"""An upgrade takes a while, so its files are looked for only once the tree has been still for this long."""

# Predictors. The day benchmark chose these.

FILES_PER_MATCH = 32
"""Each open that matches a profile lets so many more of its files be loaded. That never holds a real command
back, while one chance open loads little."""
FIRST_GUESSES, MAX_GUESSES = 12, 512
"""The siblings that are loaded at a directory's first open, and the most that guessing runs ahead there."""
GUESSED_BYTES = 512 << 10
"""Of a sibling that has not been opened. More wastes a narrow disk, and less leaves most libraries cold."""
OPENED_FILES_WINDOW = 512
"""The window, in one directory, for the rest of the large files that a command has opened."""

# Room. The squeeze benchmark chose the shares.

LOADED_SHARE, LOCKED_SHARE = 0.75, 0.25
"""Of the memory that programs have not taken: what may be loaded, and what may be locked. A command needs the
rest for itself, and the kernel cannot take back what is locked."""
AHEAD_SHARE = 0.25
"""Of a full cache: what is loaded ahead of a command. The kernel evicts unread pages first, so more is gone
again by the time that a compiler has taken its own memory."""
LEAST_AHEAD = 1 << 20
"""What is loaded ahead of a command however short memory is. Less leaves the disk idle between its opens."""
FREE_MEMORY_SETTLE = 0.5
"""Free memory counts only so long after a command last worked, since its steps take some and give it back."""
BATTERY_SHARE = 0.25
"""Of the budget."""
STALLED_SHARE = 0.1
"""Once every task has waited for memory for this share of the time, the room gives way."""
FILES_IN_USE_FOR = 600.0
"""For so long after a command ran, its files are not pushed out for a mere glance at another project."""
MUST_STAY_FOR = 10.0
"""A load that others' reads would push out sooner is gone before the command has been typed."""

# Slots.

LEAST_WORTH = 0.3
"""A profile that would spare fewer reads than this for each readahead window of memory is not kept ready."""
SERVERS_SETTLE = 1.0
"""The slots follow the servers once those have been still for this long. Less makes pins chase each open."""

# Warmth.

PROBE_FILES = 4
"""The files, besides the largest, that are opened to find out whether a profile is cold."""
PROBE_PAGES = 4
"""The pages of the largest that are tried, since the kernel evicts a large file in parts."""
FIRST_BACKOFF, LONGEST_BACKOFF = 0.1, 900.0
"""The waits between probes that find all warm. The longest must outlast a build, or a build loop that is set
off by our opens could go on for ever."""

# Throttle.

USE_REPAYS = 2
"""What is used cancels so many times its own cost, so loading pays while half of it is used."""
WASTE_HALF_LIFE, GUESS_WASTE_HALF_LIFE = 1800.0, 5.0
"""Waste is forgiven slowly, so that a slow indexer gets few loads. For guesses it is forgiven quickly, so
that one bad directory does not end guessing for a whole command."""
DELAY_UNIT, DOUBLINGS_PER_BUDGET, LONGEST_DELAY = 0.25, 4, 900.0
"""A wish waits the unit times 2^doublings - 1, by the budgets that its trigger has wasted. The crowd
benchmark chose the rate."""
RETURNS_PAY = 0.5
"""Returns pay while this share of the latest have led to a command. One that has is enough at first."""
SAME_MOMENT = 0.25
"""A command that began so close to a return made that return's opens itself. Nobody types so fast."""
USED_SHARE = 0.3
"""A profile's load counts as used once its command has read this share of it."""
GUESS_WASTE = 512
"""The reads that may be out on wrong or unconfirmed guesses. A first run needs so many to get ahead."""
LEAST_BANDWIDTH, SLOW_LOAD_WASTE = 25e6, 0.1
"""A disk is short of bandwidth once large loads have taken so much longer than at so many bytes a second.
The guessing benchmark's disks lie far to either side."""
BANDWIDTH_SAMPLE = 512 << 10
"""The time of a smaller load is mostly latency, and says nothing of bandwidth."""
LEAST_GUESS_COST, USUAL_READ = 0.0007, 0.001
"""What a guess costs however fast the disk, so that none pays where a read takes under half as long; and a
read's time, until one has been timed."""
SLOWEST_DISK = 10e6
"""Bytes a second. Guesses that take longer than at this rate were held up by something else."""

# Scheduler.

ARRIVAL_SETTLE = 0.25
"""A wish waits this long, in case the arrival is the start of a command, which is served better as that."""
WISH_LIFETIME = 3.0
"""A slow disk reports a read late, so a wish stands for this long in case a reason to probe follows it."""
GIVE_WAY_FOR = 0.25
"""Wishes stand still for this long after any command has waited on the disk."""
MOVED_ON_FOR = 0.5
"""And for this long after a later command in another project was at work."""
QUIET_BEFORE_SLOTS = 3.0
"""Other projects are loaded only after this long with no command at work, and no move to another project."""
JOB_FILES, JOB_BYTES = 8, 1 << 20
"""One job's size. Three times the files did no better, and a job cannot be given up once it has begun."""
GUESS_JOBS = 4
"""The jobs of guesses that are out at once. Two cannot keep ahead, and more only overshoot the throttle."""
