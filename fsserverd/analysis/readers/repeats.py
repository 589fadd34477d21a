"""Events that were given twice, as when a log comes with an archived copy of a part of it."""

from fsserverd.log.events import Event


class Repeats:
    """An event is known by its time and its numbers. Its names differ if `forget` came after the copy."""

    def __init__(self) -> None:
        self._seen: set[int] = set()
        self._file, self._may_be_one = "", False

    def is_one(self, event: Event, time: float | None, file: str) -> bool:
        """Events with no running total, such as two renames, may be alike by right. So one of those is a
        repeat only if it opens its file, or follows another.
        """
        total = event.get("total_requests")
        numbers = (
            [total] if type(total) is int else [each for each in event.values() if type(each) in (int, float)]
        )
        key = hash((time, event["event"], *numbers))
        is_unique = total is not None or event["event"] in ("command", "account")
        is_one = (
            time is not None and key in self._seen and (is_unique or self._may_be_one or file != self._file)
        )
        self._seen.add(key)
        self._file, self._may_be_one = file, is_one
        return is_one
