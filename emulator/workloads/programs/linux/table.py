"""The system calls that are implemented. Each is a function of the kernel's state and its registers."""

from collections.abc import Callable
from inspect import signature
from typing import Annotated, NamedTuple, TypeVar

from emulator.workloads.programs.linux.numbers import NUMBERS

# An argument is an unsigned 64-bit number, unless it is declared as one of these signed C types.
Int = Annotated[int, 32]
Long = Annotated[int, 64]

_Function = TypeVar("_Function", bound=Callable[..., int | None])


class Call(NamedTuple):
    function: Callable[..., int | None]  # None stands for 0
    signed_bits: tuple[int, ...]  # by argument; 0 if it is unsigned


CALLS: dict[int, Call] = {}


def signed(value: int, bits: int) -> int:
    half = 1 << bits - 1
    return (value + half) % (2 * half) - half


def system_call(*other_names: str) -> Callable[[_Function], _Function]:
    """Enters a function under its name, less any underscores around it, and under the other names."""

    def enter(function: _Function) -> _Function:
        _, *parameters = signature(function).parameters.values()
        bits = tuple(getattr(each.annotation, "__metadata__", (0,))[0] for each in parameters)
        for name in (function.__name__.strip("_"), *other_names):
            CALLS[NUMBERS[name]] = Call(function, bits)
        return function

    return enter
