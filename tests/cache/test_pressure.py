import pytest

from fsserverd.cache.load.pressure import allowance
from tests.harness import Listener

MIB = 1 << 20
ROOMY = {"proc/meminfo": "MemAvailable: 8000000 kB", "proc/self/cgroup": "0::/user.slice/app"}
CGROUP, SUPPLY = "sys/fs/cgroup/user.slice", "sys/class/power_supply/one"


@pytest.mark.parametrize(
    ("files", "budget", "may_guess"),
    [
        ({}, 256 * MIB, True),
        ({"proc/meminfo": "MemAvailable: 300000 kB"}, 64 * MIB, True),
        ({f"{CGROUP}/memory.max": "max", f"{CGROUP}/memory.current": "1"}, 256 * MIB, True),
        (
            {
                f"{CGROUP}/memory.high": str(1000 * MIB),
                f"{CGROUP}/memory.current": str(990 * MIB),
                f"{CGROUP}/memory.stat": f"inactive_file {60 * MIB}",
            },
            16 * MIB,
            True,
        ),
        ({"proc/pressure/memory": "some avg10=60.00 avg60=1\nfull avg10=40.00 avg60=1"}, 0, False),
        ({f"{CGROUP}/memory.max": str(1 << 40), f"{CGROUP}/memory.pressure": "full avg10=40.00"}, 0, False),
        (
            {f"{CGROUP}/app/memory.max": "max", f"{CGROUP}/app/memory.pressure": "full avg10=40.00"},
            256 * MIB,
            True,
        ),
        (
            {"proc/self/cgroup": "0::/a\rb\x1c", "sys/fs/cgroup/a\rb\x1c/memory.max": str(64 * MIB)},
            16 * MIB,
            True,
        ),
        ({f"{SUPPLY}/status": "Discharging"}, 64 * MIB, False),
        ({f"{SUPPLY}/status": "Discharging", f"{SUPPLY}/scope": "Device"}, 256 * MIB, True),
    ],
)
def test_the_budget_shrinks_with_memory_and_on_battery(tmp_path, files, budget, may_guess):
    for name, text in (ROOMY | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    allowed = allowance(256 * MIB, system=tmp_path)
    assert (allowed.budget, allowed.may_guess, allowed.reason is None) == (
        budget,
        may_guess,
        budget == 256 * MIB,
    )


def test_a_mouse_is_not_asked_for_its_status(tmp_path):
    (mouse := tmp_path / SUPPLY).mkdir(parents=True)
    (mouse / "scope").write_text("Device")
    (mouse / "status").write_text("Discharging")
    with Listener([mouse]) as listener:
        allowance(256 * MIB, system=tmp_path)
        assert listener.heard() == [mouse / "scope"]
