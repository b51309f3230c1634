"""A mapping whose values are made only when they are asked for."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping
from functools import partial
from pkgutil import resolve_name
from typing import Any, Self, TypeVar

T = TypeVar("T")


class OnDemand(MutableMapping[str, T]):
    """Each value is made by its function, once. Listing or testing the names makes none."""

    def __init__(self, makers: Mapping[str, Callable[[], T]]) -> None:
        self._makers: dict[str, Callable[[], T] | None] = dict(makers)
        self._made: dict[str, T] = {}

    @classmethod
    def importing(cls, package: str, places: Mapping[str, str]) -> Self:
        """Return a registry of what stands at each ``module:name`` within a package."""
        return cls({name: partial(resolve_name, f"{package}.{at}") for name, at in places.items()})

    def __getitem__(self, name: str) -> T:
        if maker := self._makers[name]:
            self[name] = maker()
        return self._made[name]

    def __setitem__(self, name: str, value: T) -> None:
        self._made[name] = value
        self._makers[name] = None

    def __delitem__(self, name: str) -> None:
        del self._makers[name]
        self._made.pop(name, None)

    def __contains__(self, name: Any) -> bool:
        return name in self._makers

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)
