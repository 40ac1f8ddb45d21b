"""Text and Excel tables as people save them: any encoding, line end and separator."""

import codecs
import csv
import re
import threading
import warnings
from pathlib import Path
from typing import NamedTuple

from ssl_sleep.core.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_WARNINGS_LOCK = threading.Lock()  # their filters are shared by all threads
# Between spaces, these stay whole: quoted text, a date with its time, and names such as "Sleep stage 2".
_WORD = re.compile(
    r'"[^"]*"|(?:\d+[-/.]\d+[-/.]\d+ )?\d+:\d\d:[\d.,]+(?: [ap]m\b)?|movement time|not scored'
    r"|(?:sleep )?stage (?:n?\d|w|wake|r|rem|\?)(?: sleep)?(?!\S)|\S+ sleep(?!\S| stage)|\S+",
    re.IGNORECASE,
)


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_text(path: Path) -> str:
    data = path.read_bytes()
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    even, odd = (data[start:400:2].count(0) for start in (0, 1))
    if encoding == "utf-8" and max(even, odd) > len(data[:400]) / 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    # A byte that is not UTF-8 is taken for Windows' Western code page, as files may mix the two.
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace").translate(_WESTERN)
    text = re.sub("[\ufeff\u200b\x1a]", "", text).replace("\xa0", " ").rstrip("\0")
    if "\0" in text and "\x14" not in text:
        raise InputError(f"{path} is not a text file, or is damaged. Export it again as text or CSV.")
    return text


def read_rows(path: Path) -> list[Row]:
    """The rows that hold something, with their cells trimmed."""
    rows = _sheet_cells(path) if path.suffix.lower() == ".xlsx" else _text_cells(read_text(path))
    trimmed = (Row(line, [_trimmed(cell) for cell in cells]) for line, cells in enumerate(rows, 1))
    return [row for row in trimmed if any(row.cells) and not row.cells[0].startswith("```")]


def read_records(path: Path) -> list[dict[str, str]]:
    """The rows of a table whose first row names its columns, keyed in lower case."""
    header, *rows = read_rows(path) or [Row(0, [])]
    return [{name.lower(): row.at(column) for column, name in enumerate(header.cells)} for row in rows]


def _text_cells(text: str) -> list[list[str]]:
    lines = re.split(r"\r\n|\r|\n", text)
    filled = [line for line in lines if line.strip()]
    body = [re.sub('"[^"]*"', "x", line) for line in filled[len(filled) // 2 :][:200]]
    for separator in "\t;,|":
        if sum(separator in line for line in body) > len(body) / 2:
            # Line by line, so that a stray quote cannot swallow the rest.
            return [
                next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in lines
            ]
    if sum(len(_WORD.findall(line)) > 1 for line in body) <= len(body) / 2:
        return [[line] for line in lines]
    if all("  " in line.strip() for line in body) and any(len(_WORD.findall(line)) > 2 for line in body):
        return [
            [word for part in re.split(r"\s{2,}", line.strip()) for word in _words(part)] for line in lines
        ]
    return [_WORD.findall(line) for line in lines]


def _words(part: str) -> list[str]:
    return _WORD.findall(part) if re.match(r"[\d.]+ ", part) else [part]


def _sheet_cells(path: Path) -> list[list[str]]:
    """Of the first sheet that is not just a cover or notes."""
    import openpyxl

    with _WARNINGS_LOCK, warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        sheets = []
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            sheets.append([["" if cell is None else str(cell) for cell in row] for row in sheet.values])
    longest = max(sum(map(any, rows)) for rows in sheets)
    return next(rows for rows in sheets if 2 * sum(map(any, rows)) >= longest)


def _trimmed(cell: str) -> str:
    cell = cell.strip()
    quoted = re.fullmatch(r"""=?"(.*)"|'(.*)'""", cell) if cell[-1:] in "\"'" else None
    return (quoted[1] or quoted[2] or "").strip() if quoted else cell
