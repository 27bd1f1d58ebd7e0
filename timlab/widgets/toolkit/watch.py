"""Telling whether what a view shows has changed."""


class Watch:
    """Compares simple values by value, and webs and other large ones by identity."""

    def __init__(self) -> None:
        self._seen: tuple[object, ...] | None = None

    def forget(self) -> None:
        self._seen = None

    def changed(self, *values: object) -> bool:
        seen, self._seen = self._seen, values
        return seen is None or not all(
            a is b or (isinstance(a, str | float | tuple) and a == b)
            for a, b in zip(seen, values, strict=True)
        )
