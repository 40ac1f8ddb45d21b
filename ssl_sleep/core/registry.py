"""Classes by name. Built-in and installed entries are import paths, so listing them imports nothing."""

import inspect
import json
import re
from collections.abc import Callable, Mapping
from functools import cached_property
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Generic, TypeVar

from ssl_sleep.core.errors import InputError, explained

T = TypeVar("T")


class Registry(Generic[T]):
    """Maps lower-case names to classes, given directly or as ``module:Class`` inside ``package``.

    Installed packages add to it through the entry points of ``group``. A name ``family:member`` is what the
    function of that family, in ``families``, makes of the member.
    """

    def __init__(
        self,
        kind: str,
        package: str,
        entries: dict[str, str],
        group: str = "",
        families: Mapping[str, Callable[[str], Any]] | None = None,
    ) -> None:
        self.kind = kind
        self.package = package
        self.entries: dict[str, str | type[T]] = dict(entries)
        self.group = group
        self.families = families or {}

    def names(self) -> list[str]:
        return sorted({*self.entries, *(point.name for point in self._installed)})

    def has(self, name: str) -> bool:
        return name in self.entries or self.is_of_family(name) or name in self.names()

    def is_built_in(self, name: str) -> bool:
        return isinstance(self.entries.get(name), str)

    def is_of_family(self, name: str) -> bool:
        family, colon, _ = name.partition(":")
        return bool(colon) and family in self.families

    def add(self, name: str, entry: type[T]) -> None:
        if name != name.lower():
            raise InputError(f"The {self.kind} name {name!r} must be lower case.")
        if not callable(entry) or not hasattr(entry, "__qualname__"):
            raise InputError(f"Register the class of the {self.kind} {name!r}, not a {type(entry).__name__}.")
        # A notebook cell that is run again defines a new class of the same name.
        if name in self.entries and _origin(self.get(name)) != _origin(entry):
            raise InputError(f"The {self.kind} name {name!r} is taken. Choose another.")
        self.entries[name] = entry

    def register(self, name: str, entry: Any = None) -> Any:
        """`add`, which gives ``entry`` back. Without one, a decorator that does so."""
        if not isinstance(name, str):
            raise InputError(f'Give the {self.kind} a name, as in @register_{self.kind}("my-{self.kind}").')
        if entry is None:
            return lambda decorated: self.register(name, decorated)
        self.add(name, entry)
        return entry

    def name_of(self, entry: Any) -> str:
        """The name of a class or a name. A new class gets its own: ``MyNet`` is registered as ``my-net``."""
        if isinstance(entry, str):
            return entry
        if not hasattr(entry, "__qualname__"):
            raise InputError(f"Give the {self.kind}'s name or its class, not a {type(entry).__name__}.")
        path = f"{entry.__module__}:{entry.__qualname__}"
        for name, known in self.entries.items():
            if known is entry or f"{self.package}.{known}" == path:
                return name
        name = re.sub(r"(?<=[a-z0-9])(?=[A-Z])|_", "-", entry.__name__.strip("_")).lower()
        name = next((point.name for point in self._installed if point.value == path), name)
        self.add(name, entry)
        return name

    def get(self, name: str) -> type[T]:
        entry = self.entries.get(name)
        if isinstance(entry, str):
            module, _, attribute = entry.partition(":")
            return getattr(import_module(f"{self.package}.{module}"), attribute)
        if entry is not None:
            return entry
        if self.is_of_family(name):
            family, _, member = name.partition(":")
            return self.families[family](member)
        return self._from_package(name)

    def resolve_options(self, name: str, preset: str, options: Mapping[str, Any]) -> dict[str, Any]:
        """The constructor's defaults, under the preset's options, under ``options``.

        The constructor's first parameter, the channel count or the encoder, is the caller's to pass.
        """
        if preset not in ("paper", "small"):
            raise InputError(f"Unknown preset {preset!r}. Known: paper, small.")
        entry = self.get(name)
        parameters = list(inspect.signature(entry).parameters.values())[1:]
        known = [parameter.name for parameter in parameters]
        takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)
        if not takes_any and (unknown := sorted(set(options) - set(known))):
            raise InputError(
                f"The {self.kind} {name!r} has no option {unknown[0]!r}. "
                f"It has: {', '.join(known) or 'none'}."
            )
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        if preset == "small":
            defaults |= getattr(entry, "small", {})
        return defaults | dict(options)

    def storable_options(self, name: str, preset: str, options: Mapping[str, Any]) -> dict[str, Any]:
        """The resolved options of a network as JSON gives them back, so that a loaded one is built alike."""
        resolved = self.resolve_options(name, preset, options)
        try:
            return json.loads(json.dumps(resolved))
        except TypeError as error:
            raise InputError(f"The options of {self.kind} {name!r} must be JSON values: {error}.") from None

    def build(self, name: str, first: Any, options: Mapping[str, Any]) -> T:
        if self.is_built_in(name):
            return self.get(name)(first, **options)  # type: ignore[call-arg]
        with explained(f"The {self.kind} {name!r} cannot be built"):
            return self.get(name)(first, **options)  # type: ignore[call-arg]

    @cached_property
    def _installed(self) -> list[EntryPoint]:
        return list(entry_points(group=self.group)) if self.group else []

    def _from_package(self, name: str) -> type[T]:
        offers = {point.value: point for point in self._installed if point.name == name}
        if not offers:
            known = [*self.names(), *(f"{family}:NAME" for family in self.families)]
            advice = " For one of your own, give its file with --plugin." if self.group else ""
            raise InputError(f"Unknown {self.kind} {name!r}. Known: {', '.join(known)}.{advice}")
        if len(offers) > 1:
            raise InputError(f"The {self.kind} {name!r} is both {' and '.join(offers)}. Uninstall one.")
        (point,) = offers.values()
        with explained(f"The installed {self.kind} {name!r} cannot be imported from {point.value}"):
            return point.load()


def _origin(entry: type) -> tuple[str, str]:
    return entry.__module__, entry.__qualname__
