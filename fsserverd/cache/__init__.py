"""The cache's policy: from opens, commands and server positions to pages in memory.

A cold command waits for the disk once for each file. There are two chances to hide that: while the person
types the command, and just ahead of it while it runs. The price is memory, disk time, and opens that other
watchers can see. Nine ideas decide what is worth it. Each answers one question, and nothing else answers it.

    opens, /proc --> executions --> profiles --> predictors -----+
         |               +--------> arrivals ----> wishes -------+
         |                              |                        v
         +--> engine --> servers --> slots <-- room ------> scheduler --> jobs --> page cache
                                                             ^      ^        |
                                                         warmth   throttle <-+

Follow `make` in the project `app`, from its first run to a return a day later.

**Execution** (`plan/executions.py`). The kernel says which file was opened, but not by whom. `/proc` shows
`make` running in `app`, so the opens there and in the toolchains become its *execution*. At its end,
`plan/attribution.py` takes away those that another command explains better. Opens with no process to take
them are a *nameless* execution.

**Predictors** (`plan/predictors/`). Once the disk reads, they say what the execution will read next: by its
name, by the profiles that its opens match, or, knowing neither, by *guessing* at the siblings of each file.
`plan/readahead.py` keeps their loads at most the room ahead of the command.

**Profile** (`profiles/`). When `make` ends, what it read is learnt: its files in order, each with a
probability, and of large ones the ranges. If an upgrade moves them, `plan/repair.py` finds them again.
A `make` that reads much less, or other files, becomes a second profile of that name, a *variant*.
A saved set that lies in `app` gives profiles too, before anything has run (`profiles/adoption.py`).

**Arrival** (`plan/arrivals.py`). A day later you open `app/README.md`. That, a `cd`, a save or a command's
start is an *arrival*, unless it happens all the time, as a log's lines do. An arrival makes a *wish*: "`app`
is wanted, and is not known to be warm". A wish is a state. It stands until it is met and has expired, so if
the room is cut meanwhile it is planned again, and all that still fits is loaded.

**Room** (`plan/room.py`) is the budget, less what a shortage of memory or the battery takes away. A wish gets
only the part of it that holds no recent command's files, unless it is a return and returns have been leading
to commands (`plan/returns.py`). When a squeeze ends and leaves memory free, a wish is made for all the slots.

**Slots** (`plan/slots.py`) give the room out. `app`'s own profiles have it first, whatever the other slots
want, and before any worktree that lies inside `app`. Nothing is reserved. What is left goes to the projects
in which the k servers stand, and then to those nearest to them. So arrivals say what is loaded first, and
servers say what stays. Pin mode locks what the slots keep. Where requests are for projects, a slot follows
its server only when that server serves (`driving/slots.py`).

**Warmth** (`plan/warmth.py`). Each profile is warm, cold or unknown by itself, in its project and in each
toolchain. What was warm stays so while the disk reads nothing, and no file is opened. Otherwise it is
unknown, and a *probe* opens a few of its files. So if one of `app`'s six commands has gone cold, six are
probed and that one is loaded. Probes that find all warm back off. A dropped cache or a `cd` invalidates all.

**Scheduler** (`plan/scheduler.py`). Every load is part of a *stream*, which is some files in order. There is
one queue of them: a running command's, then the latest wish's, then earlier wishes'. If any was cold, the
other projects probably are too, so a last wish is made for all the slots. Wishes stand still while a command
waits on the disk. A pause is one check in `Planner.next_job`: no job that loads is given out, whatever the
jobs that are still out bring back.

**Throttle** (`plan/throttle.py`). A prediction can be wrong, so each kind of trigger has an account of what
it has wasted. An indexer's arrivals waste much, and wishes then wait longer than it stays in one project.
Guesses are charged the reads that the disk could have done instead, and repaid for each that comes true. On
a fast disk even their CPU time is worth more than that, so guessing soon stops. Where large loads show that
bandwidth is short, none is made at all. Waste decays, so the throttle recovers.

`plan/`, `profiles/` and `accounts/` do no I/O and read no clock, and `plan/planner.py` is the one way in.
`load/` does their jobs, `worker.py` has the thread that joins the two, and `policy.py` has the numbers.
"""
