"""From opens, commands and server positions to pages in memory.

    opens, commands, positions -> plan -> jobs -> load -> page cache
                                  |  ^             |
                      history, accounts  +-results-+

`history`, `accounts` and `plan` do no I/O and read no clock. `load` does their jobs, and `worker` has the
thread that joins the two. `policy` has the numbers.
"""
