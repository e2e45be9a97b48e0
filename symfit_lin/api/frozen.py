"""Read-only forms of the containers that results hand out."""

from typing import Any, NoReturn, TypeVar

from numpy.typing import NDArray

from symfit_lin.wording import choices

K = TypeVar("K")
V = TypeVar("V")
_MOST_NAMES = 8


class FrozenDict(dict[K, V]):
    """A dict that cannot be changed. Unlike a mapping proxy, it pickles and goes into JSON."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("This mapping is read-only. Make a copy with dict(...) to change it.")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[Any, ...]:
        return FrozenDict, (dict(self),)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


class ByParameter(FrozenDict[str, V]):
    """One that says what to ask for in place of a name that it lacks."""

    def __missing__(self, name: Any) -> NoReturn:
        stem = str(name).partition("[")[0]
        family = [own for own in self if own.startswith(f"{stem}[")]
        if family:
            raise KeyError(
                f"{stem} has a value for each index. Ask for {_some(family)}; to_frame() has them all."
            )
        raise KeyError(
            f"{name!r} is no free parameter. Those are {_some(list(self))}; see also .fixed and .derived."
        )


def _some(names: list[str]) -> str:
    return choices(map(repr, names), _MOST_NAMES)
