"""Adding up a log's `command` events."""

import functools
from collections.abc import Iterable, Sequence

from fsserverd.analysis.steps import Steps
from fsserverd.cache.accounts.benefit import Benefit, Command
from fsserverd.schema.benefit import BenefitFields


def joined(reports: Iterable[Command]) -> list[Command]:
    """Each command once, in order."""
    commands: dict[float, Command] = {}
    for later in reports:
        commands[later.began] = commands[later.began].continued(later) if later.began in commands else later
    return sorted(commands.values(), key=lambda command: command.began)


def report(commands: Sequence[Command], steps: Steps) -> BenefitFields | None:
    """None for a trace, and for a log that has loads but no commands, as release 0.1 wrote it."""
    mode, prefetch = steps.logged_settings.get("mode"), steps.prefetch.report()
    if not (mode and steps.span) or (not steps.has_commands and prefetch and prefetch["used_bytes"]):
        return None
    since, until = max(steps.span.since, steps.period.since), min(steps.span.until, steps.period.until)
    return {
        **functools.reduce(Benefit.after, commands, Benefit(since)).as_json(),
        "until": until,
        "observing": mode == "observe",
        "unknown": bool(prefetch and prefetch["loaded_bytes"] is None),
        "timeline": [
            {"time": max(since, command.ended), **command.gain.as_json()}
            for command in sorted(commands, key=lambda command: command.ended)
            if any(command.gain)
        ],
    }
