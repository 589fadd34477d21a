"""Logs and traces in; accesses and log events out. `trace.Trace` is the way in."""
