"""A daemon whose engine is behind, as the quantum one always is."""

import time
from datetime import datetime

from tests.harness import make_files, read

GATED = """
import os, time
from fsserverd import KServer
request = KServer.request
def gated(engine, path):
    time.sleep(0.06)  # so long that the daemon publishes its totals after each
    while not os.path.exists(f"{path}/go"):
        time.sleep(0.01)
    return request(engine, path)
KServer.request = gated
"""


def test_status_shows_the_backlog_and_the_log_has_the_time_of_the_open(box):
    files = [make_files(box.root / name)[0] for name in "abcde"]
    daemon = box.start("--mode", "observe", patch=GATED)
    began = time.time()
    read(*files)
    assert daemon.until(lambda status: status["backlog"] == 5)["requests"] == 0
    heard = time.time()
    assert "5 opens heard, but not yet served" in daemon.cli("status").stdout
    for left, file in zip((4, 3, 2, 1, 0), files, strict=True):
        (file.parent / "go").mkdir()
        assert daemon.until(lambda status, left=left: status["backlog"] == left)["requests"] == 5 - left
    times = [datetime.fromisoformat(event["timestamp"]).timestamp() for event in daemon.events("request")]
    assert [began - 1 < each < heard for each in times] == [True] * 5
