"""What was learnt: the runs of commands, and the parts of large files. No I/O and no clock."""
