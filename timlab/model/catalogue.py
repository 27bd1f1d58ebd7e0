"""Read-only mappings, which unlike `MappingProxyType` can be hashed and sent to other processes."""

from collections.abc import ItemsView, Iterable, Iterator, Mapping, ValuesView
from functools import cached_property
from typing import Any, TypeVar

from timlab.errors import NotFoundError, quoted, suggest

K = TypeVar("K")
V = TypeVar("V")


class Frozen(Mapping[K, V]):
    def __init__(self, items: Mapping[K, V] | Iterable[tuple[K, V]] = ()) -> None:
        self._items = dict(items)

    def __getitem__(self, key: K) -> V:
        return self._items[key]

    def __contains__(self, key: object) -> bool:
        return key in self._items

    def __iter__(self) -> Iterator[K]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)

    def values(self) -> ValuesView[V]:
        return self._items.values()

    def items(self) -> ItemsView[K, V]:
        return self._items.items()


class Catalogue(Frozen[Any, V]):
    """A web's species, links, effects or TIMs. A failed look-up says what is there instead."""

    def __init__(self, noun: str, items: Mapping[Any, V]) -> None:
        super().__init__(items)
        self._noun = noun

    def updated(self, items: dict[Any, V]) -> "Catalogue[V]":
        if not items:
            return self
        new = Catalogue(self._noun, self._items)
        new._items.update(items)
        return new

    def _matches(self, key: object) -> list[Any]:
        """A TIM's key may leave out its target."""
        if self._noun == "TIM" and isinstance(key, tuple) and len(key) == 3:
            return self._by_triple.get(key, [])
        return []

    @cached_property
    def _by_triple(self) -> dict[Any, list[Any]]:
        keys: dict[Any, list[Any]] = {}
        for full in self._items:
            keys.setdefault(full[:3], []).append(full)
        return keys

    def __contains__(self, key: object) -> bool:
        return key in self._items or bool(self._matches(key))

    def __getitem__(self, key: Any) -> V:
        if key in self._items:
            return self._items[key]
        matches = self._matches(key)
        if len(matches) == 1:
            return self._items[matches[0]]
        if matches:
            targets = quoted((full[3] for full in matches), last="or")
            raise NotFoundError(f"More than one TIM is at {key}. Add its target: {targets}.")
        raise NotFoundError(self.explain(key))

    def explain(self, key: Any) -> str:
        """Why `key` isn't here, and what may have been meant."""
        if self._noun == "species":
            return f"No species is named '{key}'. {suggest(key, self._items)}"
        shown = _arrows(key)
        if isinstance(key, tuple) and key[::-1] in self._items:
            return f"There is no {self._noun} '{shown}', but there is '{_arrows(key[::-1])}'."
        return f"There is no {self._noun} '{shown}'. {suggest(shown, map(_arrows, self._items))}"


def _arrows(key: Any) -> str:
    if not isinstance(key, tuple):
        return str(key)
    words = [str(word) for word in key]
    return ", ".join([" → ".join(words[:2]), *words[2:]])
