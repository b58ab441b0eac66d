"""Containers that cannot be changed, yet compare, print and pickle as the plain ones do."""

from typing import Any, NoReturn, TypeVar

Key = TypeVar("Key")
Item = TypeVar("Item")


def _refuse(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
    raise TypeError(f"{type(self).__name__} is read-only. Change a copy, from list() or dict().")


class FrozenDict(dict[Key, Item]):
    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), dict(self), vars(self))


class FrozenList(list[Item]):
    __setitem__ = __delitem__ = __iadd__ = __imul__ = __setattr__ = _refuse
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse

    def __init__(self, items: Any = (), **attributes: Any) -> None:
        super().__init__(items)
        vars(self).update(attributes)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), list(self), vars(self))


def _rebuild(kind: type, items: Any, attributes: dict[str, Any]) -> Any:
    container = kind(items)
    vars(container).update(attributes)
    return container
