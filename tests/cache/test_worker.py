import itertools
import time

from fsserverd.cache.accounts.tally import Accounts
from fsserverd.cache.load.loader import Loader
from fsserverd.cache.plan.context import Context
from fsserverd.cache.plan.planner import Planner
from fsserverd.cache.profiles.history import History, Snapshot
from fsserverd.cache.worker import CacheWorker


def test_it_wakes_with_no_event_however_soon_the_planner_asks(box):
    class Impatient(Planner):
        wakes = 0

        @property
        def wake_at(self):
            self.wakes += 1
            return time.monotonic() + next(waits)

    waits, top = itertools.cycle(step * 1e-7 for step in range(50)), str(box.root)
    planner = Impatient(Context(History(Snapshot())), Accounts(), [top], top=top, budget=0)
    worker = CacheWorker(planner, Loader(None), lambda: [top])
    for _ in range(3000):
        wakes, deadline = worker.ask(lambda planner: planner.wakes).result(timeout=30), time.monotonic() + 10
        while planner.wakes < wakes + 2:
            assert time.monotonic() < deadline
            time.sleep(1e-5)
    worker.stop(30)
