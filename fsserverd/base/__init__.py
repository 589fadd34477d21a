"""Small things that any part may use. They do no I/O, and import nothing else of ours but `errors`."""
