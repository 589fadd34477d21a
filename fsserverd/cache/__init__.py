"""From accesses and server positions to pages in memory.

    opens, positions -> planner -> jobs -> loader -> page cache
                         |    ^              |
                     history  +-- results ---+

`planner` and all that it imports do no I/O and read no clock. `loader` does its jobs, and `worker`
has the threads that join the two.

Each constant here says whether it is a safety cap, or what chose it.
"""
