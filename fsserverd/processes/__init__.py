"""The user's commands, as `/proc` shows them: which are running, where, and what each is called."""
