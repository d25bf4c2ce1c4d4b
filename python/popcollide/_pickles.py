"""Pickles name the module of each class and function, and must open in every later release."""

import abc
import copyreg
import pkgutil
import sys
import types
from collections.abc import Callable
from typing import Any

#: The private modules that released pickles name, by the public module that has those names now.
_RELEASED = {
    "popcollide": ("_leap", "_ranks", "_result", "_simulation", "_sweep", "_trace"),
    "popcollide.plot": ("_plot_sweeps", "_plot_traces"),
}


class Public(abc.ABCMeta):
    """The metaclass of the public classes, which pickles name as in `popcollide:Simulation`.

    Changing their `__module__` would do that too, but `inspect` finds their source by it. This
    derives from `ABCMeta`, so that users' subclasses may have abstract bases.
    """


def _reduce_class(kind: type) -> str | tuple[Callable[..., Any], tuple[Any, ...]]:
    if getattr(sys.modules["popcollide"], kind.__name__, None) is kind:
        return pkgutil.resolve_name, (f"popcollide:{kind.__name__}",)
    return kind.__qualname__


def keep_names_stable() -> None:
    """Make new pickles name the public modules, and lead old ones there."""
    copyreg.pickle(Public, _reduce_class)
    for public, private in _RELEASED.items():
        module = sys.modules[public]
        for value in map(vars(module).get, module.__all__):
            if isinstance(value, types.FunctionType):
                value.__module__ = public
        sys.modules.update({f"popcollide.{name}": module for name in private})
    # This one still exists, so it gets the names themselves.
    package = sys.modules["popcollide._protocols"]
    vars(package).update(package.BY_NAME, Parameters=package.detectors.Parameters)
