"""From the bytes of a text file to its rows of cells."""

import codecs
import csv
import re
from typing import NamedTuple

from ..errors import ModelError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_COMMENT = re.compile(
    r"^\s*(?:#(?![A-Z/0]+[!?]|N/A)|%|//).*|\s#\s.*|(?<=\d)\s+#(?![A-Z/0]+[!?]|N/A)[^\"]*$"
)
_QUOTED = re.compile(r'"[^"]*"')
_DATE_AND_TIME = re.compile(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:)")


class Row(NamedTuple):
    line: int
    cells: list[str]


def decoded(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:200]:
        encoding = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8-sig":
            raise ModelError(f"it is not text: {error}") from None
        text = data.decode("cp1252", errors="replace")  # the code pages agree on digits
    if "\0" in text:
        raise ModelError("it is not text; save it as CSV")
    return text


def content_lines(text: str) -> list[tuple[int, str]]:
    lines = re.split(r"\r*\n|\r", text.replace("\ufeff", "").rstrip("\x1a"))
    if any(mark in text for mark in ("#", "%", "//")):
        lines = [_COMMENT.sub("", line) for line in lines]
    return [(number, line) for number, line in enumerate(lines, 1) if line.strip()]


def guess_delimiter(lines: list[tuple[int, str]]) -> str | None:
    """From the last lines, which are past any title. A space stands for any run of them."""
    body = [_QUOTED.sub("x", line) for _, line in lines[-50:]]
    body = body[len(body) // 2 :]
    for delimiter in ";\t|":
        if 2 * sum(delimiter in line for line in body) >= len(body):
            return delimiter
    spaced = sum(
        len(re.split(r"(?<![,\s]) +(?![,\s])", _DATE_AND_TIME.sub("T", line).strip(" "))) > 1
        for line in body
    )
    if any("," in line for line in body):
        only_in_numbers = all(
            re.fullmatch(r"\s*([-+]?\d+(,\d+)?([eE][-+]?\d+)?\s*)+", line[:80]) for line in body
        )
        return " " if only_in_numbers and 2 * spaced > len(body) else ","
    return " " if 2 * spaced > len(body) else None


def split(lines: list[tuple[int, str]], delimiter: str | None) -> list[Row]:
    """Without the rows that are empty, and without the empty cells at the end of a row."""
    rows = []
    for number, line in lines:
        if delimiter == " ":
            line = " ".join(_DATE_AND_TIME.sub("T", line).split())
        if '"' not in line:
            cells = line.split(delimiter) if delimiter else [line]
        else:
            try:
                cells = next(
                    csv.reader(
                        [line.strip(" ")], delimiter=delimiter or "\0", skipinitialspace=True
                    )
                )
            except csv.Error as error:
                raise ModelError(f"line {number}: {error}") from None
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    return rows
