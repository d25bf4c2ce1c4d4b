"""Pickles name the module of each class and function, and must open in every later release."""

import sys
import types

#: The private modules that released pickles name, by the public module that has those names now.
_RELEASED = {
    "popcollide": ("_leap", "_ranks", "_result", "_simulation", "_sweep", "_trace"),
    "popcollide.plot": ("_plot_sweeps", "_plot_traces"),
}


def keep_names_stable() -> None:
    """Make new pickles name the public modules, and lead old ones there."""
    for public, private in _RELEASED.items():
        module = sys.modules[public]
        for value in map(vars(module).get, module.__all__):
            if not isinstance(value, types.ModuleType):
                value.__module__ = public
        sys.modules.update({f"popcollide.{name}": module for name in private})
    # This one still exists, so it gets the names themselves.
    package = sys.modules["popcollide._protocols"]
    vars(package).update(package.BY_NAME, Parameters=package.detectors.Parameters)
