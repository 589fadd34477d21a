"""From accesses and server positions to pages in memory.

`history`, `burst`, `guess`, `sweep`, `slots` and `accounts` decide, and do no I/O of their own.
`pagecache`, `loader`, `pins` and `pressure` act. `warmer` joins them, and `worker` is its thread.
"""
