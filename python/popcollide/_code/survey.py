"""What a protocol's code, taken all together, mentions and writes to."""

import inspect
import types
from collections import defaultdict
from collections.abc import Mapping, Set

from . import bytecode, chance, origins
from .bytecode import Access
from .extras import BY_COMPUTED_NAME


class Survey:
    def __init__(self, own: str, cure: str) -> None:
        """`own` is as in `origins.is_library`, and `cure` says what to use in place of `random`."""
        self.own, self._cure = own, cure
        #: The attributes and the words in the code.
        self.names: set[str] = set()
        #: Those that may name a method of an object that outlives a call.
        self._called: set[str] = set()
        #: Its strings, and the members of its enums.
        self.constants: set[object] = set()
        #: The user's classes that it can reach.
        self.classes: set[type] = set()
        self.functions: list[types.FunctionType] = []
        #: The packages of all else that it can reach.
        self.libraries: set[str] = set()
        #: What it does to each object that a variable holds, by the object's id.
        self._accesses: dict[int, Access] = defaultdict(Access)
        self._held: dict[int, object] = {}

    def progress(self) -> tuple[int, list[tuple[bool, int]]]:
        """It stays the same once nothing new is found."""
        written = (access for access in self._accesses.values() if access.written)
        return len(self.names) + len(self._called), [
            (access.is_read, len(access.written)) for access in written
        ]

    def add(self, function: types.FunctionType) -> None:
        if function not in self.functions:
            self.functions.append(function)
        self.names |= bytecode.names(function)
        for code in bytecode.code_objects(function.__code__):
            self._called |= bytecode.outer_attributes(code)
            texts = [text for text in bytecode.constants(code) if isinstance(text, str)]
            self.names |= {
                part for text in texts for part in text.split(".") if part.isidentifier()
            }
            if not self.names.isdisjoint(("eval", "exec", "query", "format", "format_map")):
                self.names |= bytecode.words(code)
            self._add_strings(bytecode.constants(code))
        parameters = inspect.signature(function, follow_wrapped=False).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        outer = bytecode.globals_read(function) | bytecode.closure(function)
        self.add_accesses(function, outer | defaults)

    def _add_strings(self, constants: list[object]) -> None:
        for constant in constants:
            if isinstance(constant, str):
                self.constants.add(constant)
            elif isinstance(constant, tuple | frozenset):
                self._add_strings(list(constant))

    def add_method(self, name: str) -> None:
        self.names.add(name)
        self._called.add(name)

    def add_accesses(self, function: types.FunctionType, held: Mapping[str, object]) -> None:
        """`held` has the objects that some of the function's variables hold."""
        for name, access in bytecode.accesses(function).items():
            if name in held:
                self._held[id(held[name])] = held[name]  # So that no id is used again.
                self._accesses[id(held[name])].join(access)

    def access(self, value: object) -> Access:
        return self._accesses.get(id(value), Access())

    def written_attributes(self, value: object) -> set[object]:
        """A user's own `update` or `add` is a method like any other."""
        return self.access(value).written - bytecode.MUTATORS

    def written_by_methods(self, kind: type) -> set[object]:
        """The attributes of `self` that the methods in use change."""
        written: set[object] = set()
        called = (self._called - {"__init__"}) | {"__call__", "__getitem__"}
        for base in kind.__mro__:
            for name in called & vars(base).keys():
                member = vars(base)[name]
                method = getattr(member, "__func__", getattr(member, "fget", member))
                if isinstance(method, types.FunctionType) and method.__code__.co_argcount:
                    first = method.__code__.co_varnames[0]
                    written |= bytecode.accesses(method).get(first, Access()).written
        return written

    @property
    def computes_names(self) -> bool:
        return not self.names.isdisjoint(BY_COMPUTED_NAME)

    def may_use(self, name: str) -> bool:
        return not name.startswith("__") and (name in self.names or self.computes_names)

    def is_users(self, value: object) -> bool:
        """Whether a module, a function or a class is the user's, or else the value's class."""
        if isinstance(value, types.ModuleType):
            return not origins.is_library(value.__name__, self.own)
        holder = value if isinstance(value, type | types.FunctionType) else type(value)
        return not origins.is_library(holder.__module__, self.own)

    def add_library(self, value: object) -> None:
        if self.is_users(value):
            return
        module = value.__name__ if isinstance(value, types.ModuleType) else None
        if callable(value):
            module = getattr(value, "__module__", None)
        # A wrapper, such as a rule or a cache, takes the module of the user's function in it.
        if not origins.is_library(module, self.own):
            module = type(value).__module__
        self.libraries.add(origins.package_of(module))

    def refuse_chance(self, value: object, names: Set[str]) -> None:
        if chance.is_random(value, names):
            raise ValueError(
                f"the protocol draws from random or numpy.random, which would be cached wrongly "
                f"and ignore the seed; {self._cure}"
            )
