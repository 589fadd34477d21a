"""Using what the daemon has learnt, with or without it: `history` and `warm`."""
