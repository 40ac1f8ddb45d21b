"""Text and Excel tables as people save them: any encoding, line end and separator."""

import codecs
import csv
import re
import threading
import warnings
from pathlib import Path
from typing import NamedTuple

from ssl_sleep.core.errors import InputError, notice
from ssl_sleep.data.stage_words import stage_of

ANNOTATION_MARK = "\x14"  # in EDF+ annotations, which some scorings are as text
SAMPLED_BYTES = 400
SAMPLED_LINES = 200
MOST_WORDS_IN_STAGE = 4

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_QUOTED = re.compile(r"""=?"(.*)"|'(.*)'""")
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
    encoding = _encoding_of(data)
    # A byte that is not UTF-8 is taken for Windows' Western code page, as files may mix the two.
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    text = data.decode(encoding, errors).translate(_WESTERN)
    text = re.sub("[\ufeff\u200b\x1a]", "", text).replace("\xa0", " ").rstrip("\0")
    if "\0" in text and ANNOTATION_MARK not in text:
        raise InputError(f"{path} is not a text file, or is damaged. Export it again as text or CSV.")
    return text


def read_rows(path: Path) -> list[Row]:
    """The rows that hold something, with their cells trimmed."""
    lines = _sheet_cells(path) if path.suffix.lower() == ".xlsx" else _text_cells(read_text(path))
    rows = []
    for line, cells in enumerate(lines, 1):
        cells = [_trimmed(cell) for cell in cells]
        if any(cells) and not cells[0].startswith("```"):
            rows.append(Row(line, cells))
    return rows


def read_records(path: Path) -> list[dict[str, str]]:
    """The rows of a table whose first row names its columns, keyed in lower case."""
    header, *rows = read_rows(path) or [Row(0, [])]
    return [{name.lower(): row.at(column) for column, name in enumerate(header.cells)} for row in rows]


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of Latin text is zero.
    sample = data[:SAMPLED_BYTES]
    even_zeros = sample[0::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if max(even_zeros, odd_zeros) <= len(sample) / 4:
        return "utf-8"
    return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"


def _text_cells(text: str) -> list[list[str]]:
    lines = re.split(r"\r\n|\r|\n", text)
    filled = [line for line in lines if line.strip()]
    # The second half is past any preamble, and what is quoted separates nothing.
    sample = [re.sub('"[^"]*"', "x", line) for line in filled[len(filled) // 2 :][:SAMPLED_LINES]]
    for separator in "\t;,|":
        if sum(separator in line for line in sample) > len(sample) / 2:
            return [_split_at(separator, line) for line in lines]
    word_counts = [len(_words(line)) for line in sample]
    if sum(count > 1 for count in word_counts) <= len(sample) / 2:
        return [[line] for line in _with_empty_cells_marked(lines)]
    is_aligned = all("  " in line.strip() for line in sample)
    if is_aligned and max(word_counts) > 2:
        return [_split_at_wide_gaps(line) for line in lines]
    return [_words(line) for line in lines]


def _with_empty_cells_marked(lines: list[str]) -> list[str]:
    """In a single column, pandas writes a missing value as two quotes. Between values, it is one."""
    filled = [index for index, line in enumerate(lines) if line.strip('" ')] or [0]
    return [
        "?" if line == '""' and filled[0] < index < filled[-1] else line for index, line in enumerate(lines)
    ]


def _words(line: str) -> list[str]:
    """A stage's name of several words, such as "NREM 2" or "sommeil paradoxal", stays one."""
    words = _WORD.findall(line)
    cells = []
    at = 0
    while at < len(words):
        counts = range(MOST_WORDS_IN_STAGE, 1, -1) if words[at][0].isalpha() else ()
        count = next((count for count in counts if _are_one_stage(words[at : at + count])), 1)
        cells.append(" ".join(words[at : at + count]))
        at += count
    return cells


def _are_one_stage(words: list[str]) -> bool:
    are_values = all(word.isdigit() or stage_of(word) is not None for word in words)  # as in "N3 4"
    return not are_values and stage_of(" ".join(words)) is not None


def _split_at(separator: str, line: str) -> list[str]:
    """Line by line, so that a stray quote cannot swallow the rest."""
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _split_at_wide_gaps(line: str) -> list[str]:
    cells = []
    for part in re.split(r"\s{2,}", line.strip()):
        if re.match(r"[\d.]+ ", part):  # a long number leaves only one space before the next cell
            cells += _words(part)
        else:
            cells.append(part)
    return cells


def _sheet_cells(path: Path) -> list[list[str]]:
    """Of the first sheet that is not just a cover or notes."""
    import openpyxl

    with _WARNINGS_LOCK, warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        sheets = []
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            sheets.append([list(map(_cell_text, row)) for row in sheet.values])
    longest = max(map(_n_filled, sheets))
    first, *others = (number for number, rows in enumerate(sheets, 1) if _n_filled(rows) >= longest / 2)
    if others:
        notice(f"{path}: its sheet {first} is read. Sheet {others[0]} is about as long, and is not read.")
    return sheets[first - 1]


def _cell_text(value: object) -> str:
    return "" if value is None else str(value)


def _n_filled(rows: list[list[str]]) -> int:
    return sum(any(row) for row in rows)


def _trimmed(cell: str) -> str:
    cell = cell.strip()
    if cell.endswith(('"', "'")) and (quoted := _QUOTED.fullmatch(cell)):
        return (quoted[1] or quoted[2] or "").strip()
    return cell
