"""Flags from a function's typed parameters. A dataclass parameter's fields become flags of their own."""

import inspect
import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr
from dataclasses import fields, is_dataclass
from functools import partial
from typing import Annotated, Any, get_type_hints

import tyro

from ssl_sleep.cli.messages import memory_advice
from ssl_sleep.core.errors import InputError


def parse(
    function: Callable[..., Any],
    arguments: Sequence[str],
    description: str | None = None,
    prog: str | None = None,
    builders: dict[str, Callable[..., Any]] | None = None,
) -> Callable[[], Any]:
    """The call that the flags ask for. It is made later, so that its errors are not taken for tyro's.

    A parameter named in ``builders`` is made by that function, whose parameters become flags too.
    """
    built = {
        name: Annotated[object, tyro.conf.arg(constructor=_deferred(builder, {}))]
        for name, builder in (builders or {}).items()
    }
    config = (tyro.conf.OmitArgPrefixes, tyro.conf.DisallowNone)
    with _own_errors_first():
        call = tyro.cli(
            _deferred(function, built), args=arguments, description=description, prog=prog, config=config
        )

    def made() -> Any:
        with memory_advice(_parameters_of(call)):
            return call(**{name: call.keywords[name]() for name in built})

    return made


def _parameters_of(call: partial) -> set[str]:
    """With those of its dataclasses and builders."""
    names = set(inspect.signature(call.func).parameters)
    for value in call.keywords.values():
        if isinstance(value, partial):
            names |= _parameters_of(value)
        elif is_dataclass(value):
            names |= {field.name for field in fields(value)}
    return names


@contextmanager
def _own_errors_first() -> Iterator[None]:
    """When a dataclass refuses a value, raise its error in place of tyro's framed copy."""
    complaint = io.StringIO()
    try:
        with redirect_stderr(complaint):
            yield
    except SystemExit as stop:
        cause = stop.__context__
        while cause is not None and not isinstance(cause, InputError):
            cause = cause.__context__
        if cause is not None:
            raise cause from None
        sys.stderr.write(complaint.getvalue())
        raise


def _deferred(function: Callable[..., Any], annotations: dict[str, Any]) -> Callable[..., Any]:
    """Looks like ``function`` to tyro, and returns its call without making it."""
    signature = inspect.signature(function)

    def deferred(*args: Any, **flags: Any) -> Any:
        return partial(function, **signature.bind(*args, **flags).arguments)

    hints = get_type_hints(function, include_extras=True) | annotations | {"return": Any}
    parameters = [
        p.replace(annotation=hints.get(p.name, p.annotation)) for p in signature.parameters.values()
    ]
    doc = inspect.getdoc(function) or ""
    deferred.__doc__ = f"Options.\n\n{doc}" if doc.startswith("Args:") else doc  # tyro needs a summary
    deferred.__annotations__ = hints
    deferred.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return deferred
