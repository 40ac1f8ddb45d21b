"""Classes by name. Built-in entries are import paths, so listing them imports nothing."""

import inspect
import json
from collections.abc import Mapping
from importlib import import_module
from typing import Any, Generic, TypeVar

from ssl_sleep.core.errors import InputError

T = TypeVar("T")


class Registry(Generic[T]):
    """Maps lower-case names to classes, given directly or as ``module:Class`` inside ``package``."""

    def __init__(self, kind: str, package: str, entries: dict[str, str]) -> None:
        self.kind = kind
        self.package = package
        self.entries: dict[str, str | type[T]] = dict(entries)

    def names(self) -> list[str]:
        return sorted(self.entries)

    def add(self, name: str, entry: type[T]) -> None:
        if name != name.lower():
            raise InputError(f"The {self.kind} name {name!r} must be lower case.")
        # A notebook cell that is run again defines a new class of the same name.
        if name in self.entries and _origin(self.get(name)) != _origin(entry):
            raise InputError(f"The {self.kind} name {name!r} is taken. Choose another.")
        self.entries[name] = entry

    def get(self, name: str) -> type[T]:
        if name not in self.entries:
            raise InputError(f"Unknown {self.kind} {name!r}. Known: {', '.join(self.names())}.")
        entry = self.entries[name]
        if not isinstance(entry, str):
            return entry
        module, _, attribute = entry.partition(":")
        return getattr(import_module(f"{self.package}.{module}"), attribute)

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


def _origin(entry: type) -> tuple[str, str]:
    return entry.__module__, entry.__qualname__
