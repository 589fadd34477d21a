"""The daemon's memory while it learns a command of 50,000 files, with the machine's toolchains watched.

    python -m benchmarks.large

Needs root. The command runs three times, the last on a dropped cache.
"""

import json
import subprocess
import sys
import time

from benchmarks.common import daemon, memory_mb, publish, scratch
from benchmarks.projects import PROGRAM, TIME_TO_TYPE, drop_caches, is_running

FILES, IN_A_PACKAGE = 50_000, 50
PATH = "node_modules/package-number-{}/lib/dist/some-module-{}.js"
COMMAND = f"""import time
time.sleep(0.5)
for number in range({FILES}):
    open("{PATH}".format(number // {IN_A_PACKAGE}, number)).read()
"""


def main():
    with scratch() as place:
        (app := place / "root/app").joinpath(".git").mkdir(parents=True)
        for number in range(FILES):
            (file := app / PATH.format(number // IN_A_PACKAGE, number)).parent.mkdir(
                parents=True, exist_ok=True
            )
            file.write_text("x")
        (app / "check.py").write_text(COMMAND)
        with daemon(state := place / "state", app.parent) as running:
            while not is_running(state):
                time.sleep(0.5)
            for is_cold in (False, False, True):
                if is_cold:
                    drop_caches()
                subprocess.run([sys.executable, "check.py"], cwd=app, check=True)
                time.sleep(TIME_TO_TYPE)
            status = running.status()
            peak = memory_mb(status["pid"], "VmHWM")
            history = subprocess.check_output(
                [PROGRAM, "history", app / "node_modules", "--json", "--state-dir", state]
            )
    learnt = max(run["files"] for run in json.loads(history)["runs"])
    directories = sum(each["directories"] for each in status["toolchains"])
    publish("large", {"files": FILES, "learnt": learnt, "peak_mb": peak, "directories": directories})


if __name__ == "__main__":
    main()
