"""Finding all the mistakes of an input, and none of their consequences."""

from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from ._errors import InputError


class Undecided(Exception):
    """A rule has read a value that is wrong already, and so has nothing to say."""


class _Unknown:
    """What stands for a wrong value. Any use of it, but to pass it on, raises `Undecided`."""

    def _undecided(self, *_: Any) -> NoReturn:
        raise Undecided

    __getattribute__ = __bool__ = __float__ = __format__ = __iter__ = __getitem__ = _undecided
    __len__ = __eq__ = __lt__ = __le__ = __gt__ = __ge__ = __add__ = __radd__ = _undecided
    __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __rtruediv__ = _undecided
    __hash__ = __str__ = __pow__ = __neg__ = _undecided


UNKNOWN: Any = _Unknown()


def require_known(values: Iterable[Any]) -> None:
    """Before values go to a library, which might take an `UNKNOWN` one for a mistake of its own."""
    if any(value is UNKNOWN for value in values):
        raise Undecided


class Mistakes(list[InputError]):
    """The refusals of rules that are tried one by one."""

    def attempt(self, rule: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """What the rule gives. That is `UNKNOWN` if it refuses, or reads what is `UNKNOWN`."""
        try:
            return rule(*arguments, **keywords)
        except InputError as error:
            self += [error, *error._others]
        except Undecided:
            pass
        return UNKNOWN

    def raise_any(self) -> None:
        """Raise the first, which brings the others along to any `attempt` that catches it."""
        if self:
            self[0]._others = tuple(self[1:])
            raise self[0]
