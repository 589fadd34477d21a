"""Reading the kernel's limits."""


def read(name: str) -> int | None:
    try:
        with open("/proc/sys/" + name.replace(".", "/")) as file:
            return int(file.read())
    except OSError:
        return None
