"""What was learnt: the profiles of commands, and the parts of large files. No I/O and no clock."""
