"""Compile loops with Numba. It is slow to load, so that waits until a compiled function is first needed."""

from collections.abc import Callable
from functools import cache
from typing import ParamSpec, Protocol, TypeVar, cast

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


@cache
def _compile(
    function: Callable[..., object], *helpers: Callable[..., object], fused: bool = False
) -> Callable:
    import numba
    from numba.extending import register_jitable

    for helper in helpers:
        register_jitable(inline="always")(helper)
    liberties = {"contract"} if fused else False
    try:
        return numba.njit(fastmath=liberties, cache=True)(function)
    except RuntimeError:  # there is no folder that the cache can be written to
        return numba.njit(fastmath=liberties)(function)


class _Compiler(Protocol):
    def __call__(
        self, function: Callable[Arguments, Returned], /, *helpers: Callable[..., object], fused: bool = False
    ) -> Callable[Arguments, Returned]:
        """The function, compiled together with the plain `helpers` that it calls.

        If `fused`, a * b + c may be rounded once. That is faster, but not the same on every processor.
        """


compiled = cast(_Compiler, _compile)
