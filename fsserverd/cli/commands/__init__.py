"""One module for each subcommand, with a `command` function."""
