"""Saved working sets: files that carry what commands read to another machine. See `docs/fresh.md`."""
