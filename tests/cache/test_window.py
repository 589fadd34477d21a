import pytest

from fsserverd.cache.load import window
from fsserverd.cache.load.window import Window

JOB = 256 << 10


@pytest.mark.parametrize(
    ("latency", "bandwidth", "least", "most"),
    [(0.001, 10e6, 1, 2), (0.0007, 125e6, 6, 16), (0.035, 1e9, 16, 16)],
    ids=["narrow", "gp3", "restored from a snapshot"],
)
def test_the_queue_that_a_commands_read_waits_behind_stays_short(latency, bandwidth, least, most):
    paced, out = Window(), []
    paced.arrived(4096, latency, was_cold=True)
    for _ in range(500):
        out.append(max(1, paced.size // JOB))
        paced.arrived(JOB, latency + out[-1] * JOB / bandwidth, was_cold=True)
    assert least <= min(out[100:]) <= max(out[100:]) <= most


def test_a_warm_load_says_nothing_of_the_disks_latency():
    paced = Window()
    paced.arrived(JOB, 0, was_cold=False), paced.arrived(JOB, 0.035, was_cold=True)
    assert paced.size > window.FIRST
