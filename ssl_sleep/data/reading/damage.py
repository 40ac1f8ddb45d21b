"""One plain message for whatever a parser raises on a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ssl_sleep.core.errors import InputError


@contextmanager
def parsing(path: Path, form: str) -> Iterator[None]:
    """Report any failure as damage to ``path``. Parsers quote the file, so their words are left out."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{path} cannot be read: {error.strerror}. Check the file.") from error
        raise InputError(
            f"{path} is damaged, or is not {form} ({type(error).__name__}). Copy or export it again."
        ) from error
