"""Break each of the planner's rules in turn, in a copy, and check that a test in this folder fails.

    python -m tests.cache.break_rules [WORD]

It takes some minutes, so CI checks only that each rule is still where this says.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

TOP = Path(__file__).parents[2]
# fmt: off
RULES = {
    "news is an arrival": ("plan/filling.py", "if novelty is Novelty.ROUTINE:", "if True:"),
    "what recurs is no news": ("plan/news.py", "count > POLICY.routine", "False"),
    "what has stayed away is news again": ("plan/news.py", "0.5 ** ((now - at) / POLICY.lately)", "1"),
    "a file just made is no news": ("plan/planner.py", "self.news.is_just_made(now, path)", "False"),
    "a shell's move is probed": ("plan/planner.py", "self._filling.owe(now, project)", "pass"),
    "a save is an arrival": ("plan/planner.py", "for path in files or ():", "for path in ():"),
    "a command's start is an arrival": ("plan/planner.py", "self._hear(look.at,", "print(look.at,"),
    "the start is an arrival": ("plan/planner.py", "self._filling.owe(now - POLICY.gap,", "print(now,"),
    "a pause locks nothing": ("plan/planner.py", "not (self.is_paused or ", "not (False or "),
    "a pause looks for no file": ("plan/planner.py", "None if self.is_paused", "None if False"),
    "a fill needs a reason": ("plan/filling.py", "visit.looked != probing.latest and ", ""),
    "a reason may come late": ("plan/filling.py", "max(due_at, visit.last_news + POLICY.pause)", "due_at"),
    "a cold place speaks for others": ("plan/filling.py", "self.owe(now, ELSEWHERE)", "pass"),
    "others are loaded once a use": ("plan/filling.py", "run.id in self._unused or ", ""),
    "running is not using": ("plan/filling.py", "used >= POLICY.worth *", "1e99 >="),
    "a log starts no race": ("plan/race.py", "self.has_news or ", "True or "),
    "a poller's toolchain is doubted": ("history/learning.py", " or is_soon_again", ""),
    "a glimpse is doubted": ("history/learning.py", "lesson.glimpsed or ", ""),
    "a poller makes no return wait": ("plan/filling.py", " and visit.is_a_persons", ""),
    "a command is weak evidence": ("plan/filling.py", "not visit.is_a_persons and", "False and"),
    "own files are counted": ("plan/planner.py", " and len(trail.files) >= POLICY.sweep_files", ""),
    "a poller hides no return": ("plan/planner.py", "is_own and not race.is_routine", "is_own"),
    "others wait for a pause": ("plan/filling.py", "self._worked_at + POLICY.pause", "-math.inf"),
    "a fill gives way": ("plan/planner.py", "busy or self.is_giving_way()", "busy"),
    "the person may move on": ("plan/filling.py", " if has_moved_on else", " if False else"),
    "a poller holds no fill up": ("plan/planner.py", "trail.name and not race.is_routine", "trail.name"),
    "what was just read is not probed": ("plan/filling.py", "self._context.warmed.has(want) or ", ""),
    "a read casts doubt": ("plan/planner.py", "elif reading != context.probing.latest:", "elif False:"),
    "one read is one probe": ("plan/probing.py", "warm.reading == self.latest", "False"),
    "unused loads make fills wait": ("plan/visits.py", "self._doublings + more", "0"),
    "use makes fills prompt again": ("plan/filling.py", "self.restraint.used(used / max(1, budget))", "pass"),
    "a fill loads only cold places": ("plan/fill.py", " if place in self.cold", ""),
    "warm probes grow rare": ("plan/probing.py", "2 * self.wait", "self.wait"),
    "a fall of the cache ends patience": ("plan/probing.py", "self._warm.clear()", "pass"),
    "a race needs a read": ("plan/race.py", "not (self.trail.cold or self.disk_read) or ", ""),
    "a race keeps to the budget": ("plan/race.py", "self.ahead_bytes + size > budget", "False"),
    "a race waits for its jobs": ("plan/planner.py", " and race not in self._asked_by.values()", ""),
    "a name is enough to load": ("plan/race.py", "expected.tracks() + ", ""),
    "files are enough to load": ("plan/race.py", " + self._forecast.best_matches()", ""),
    "a toolchain is borrowed": ("plan/expect.py", "own or _closest(history.present(), trail.name)", "own"),
    "an environment is not borrowed": ("plan/expect.py", " if all_of_them or track.place in self._shown", ""),
    "guesses must come true": ("plan/guess.py", "1 + 2 * group.come_true, ", ""),
    "a server is asked ahead": ("plan/race.py", "else expected.expired", "else ()"),
    "but not for a poller": ("plan/race.py", "() if self.is_routine else ", ""),
    "a clone is recognised": ("plan/forecast.py", "dict.fromkeys(relocations)", "()"),
    "the last arrival goes first": ("plan/planner.py", "self.holding.arrived(project, path)", "pass"),
    "an arrival outlasts its server": ("plan/holding.py", "if self._arrival and ", "if False and "),
    "a slot is sure of its share": ("plan/slots.py", "owned and run.seen > server.came", "False"),
    "habits come first": ("plan/slots.py", "run is guess, not run.is_habit, ", "run is guess, "),
    "loads in vain count": ("plan/filling.py", "context.history.loaded_in_vain(run)", "pass"),
    "one sweep is not loaded": ("plan/slots.py", "run.is_one_sweep or ", ""),
    "files that have gone are found out": ("plan/planner.py", "self._mending.missed(result.missing)", "pass"),
    "a file's chance follows its use": ("history/learning.py", "fading = 0.5 if", "fading = 1 if"),
    "a short run erases little": ("history/learning.py", "else 0.95", "else 0.5"),
    "a name takes over its history": ("history/learning.py", "next(same, None) or ", ""),
    "a walk is not the command": ("history/learning.py", " if not is_listing(path)] or entries", "]"),
    "a command takes earlier opens": ("history/trails.py", "            self._take_over(trail)\n", ""),
    "a client waits for its server": ("history/trails.py", "max(owner.worked_at, now)", "owner.worked_at"),
    "a stranger's file is not claimed": ("history/trails.py", "if path in trail.strangers:", "if False:"),
    "another project's file is doubted": ("history/trails.py", "trail.doubted.add(path)", "pass"),
    "an idle process is dismissed": ("history/trails.py", "self.worked_at + POLICY.pause", "math.inf"),
    "mapped pages are learnt": ("plan/review.py", "in trail.mapped.items()", "in ()"),
}
# fmt: on


def broken(rule):
    """A file of the source, and its text without the rule."""
    name, old, new = RULES[rule]
    text = (TOP / (file := f"fsserverd/cache/{name}")).read_text()
    assert text.count(old) == 1, f"the rule has moved: {rule}"
    return file, text.replace(old, new)


def is_caught(rule):
    with tempfile.TemporaryDirectory() as copy:
        for folder in ("fsserverd", "tests"):
            shutil.copytree(TOP / folder, Path(copy, folder))
        shutil.copy(TOP / "pyproject.toml", copy)
        file, text = broken(rule)
        Path(copy, file).write_text(text)
        tests = [f"tests/cache/test_{name}.py" for name in ("named", "desk", "history", "planner")]
        words = [sys.executable, "-m", "pytest", "-xq", "-k", "not still_where", *tests]
        return subprocess.run(words, cwd=copy, capture_output=True, check=False).returncode == 1


def main(word=""):
    missed = 0
    for rule in filter(lambda rule: word in rule, RULES):
        missed += not (caught := is_caught(rule))
        print("caught" if caught else "MISSED", rule, flush=True)
    return missed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
