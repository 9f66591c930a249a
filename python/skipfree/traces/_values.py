"""From the cells of one column to exact numbers."""

import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from ..errors import ModelError

Cell = tuple[int, str]
"""A line number and a text."""

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,4})?", re.ASCII)
_NUMERIC = re.compile(r"[-+\u2212]?[.,]?\d[\d.,]*([eE][-+]?\d+)?", re.ASCII)
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_FRACTION = re.compile(r"(?<=\d\d:\d\d:\d\d)[.,](\d+)")


def is_date(text: str) -> bool:
    return bool(_DATE.match(text))


def is_number(text: str) -> bool:
    return bool(_NUMERIC.fullmatch(text))


def is_value(text: str) -> bool:
    return is_number(text) or is_date(text)


def guess_decimal(cells: list[Cell], delimiter: str | None) -> str:
    """The decimal mark, from the first number that leaves no doubt."""
    doubtful = None
    for line, text in cells:
        marks = [character for character in text if character in ".,"]
        if not marks or not is_number(text):
            continue
        if len(marks) > 1:
            return marks[-1] if marks[0] != marks[-1] else ".,"[marks[0] == "."]
        if not _MAYBE_THOUSANDS.fullmatch(text):
            return marks[0]
        if marks[0] == "," or delimiter == ";":
            doubtful = doubtful or (line, text)
    if doubtful:
        raise ModelError(
            f"line {doubtful[0]}: {doubtful[1]!r} may have decimals or thousands; "
            'pass decimal="." or decimal=","'
        )
    return "."


def plain_numbers(cells: list[Cell], decimal: str) -> list[str]:
    group = ".,"[decimal == "."]
    grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}([{group}' \u00a0\u202f]\d{{3}})+([{decimal}]\d*)?")
    numbers = []
    for line, text in cells:
        plain = text.replace("\u2212", "-")
        if decimal == "," or not _PLAIN.fullmatch(plain):
            if grouped.fullmatch(plain):
                plain = re.sub(rf"[^-+\d{decimal}]", "", plain)
            if group in plain or not _PLAIN.fullmatch(plain := plain.replace(decimal, ".")):
                mark = (
                    f" with the decimal mark {decimal!r}" if is_number(text) else " or an ISO date"
                )
                raise ModelError(f"line {line}: {text[:40]!r} is not a number{mark}")
        numbers.append(plain)
    return numbers


def seconds(cells: list[Cell]) -> list[Decimal]:
    """Since the first date. Fractions of a second keep all their digits."""
    found, first = [], None
    for line, text in cells:
        fraction = _FRACTION.search(text)
        try:
            if not is_date(text):
                raise ValueError("the lines before it hold dates")
            moment = datetime.fromisoformat(_FRACTION.sub("", text).replace(" UTC", "Z").upper())
        except ValueError as error:
            raise ModelError(f"line {line}: {text[:40]!r} is not an ISO date: {error}") from None
        first = first or moment
        if (moment.tzinfo is None) != (first.tzinfo is None):
            raise ModelError(f"line {line}: some dates have a time zone, and some have none")
        since = moment - first if moment.tzinfo is None else moment.astimezone(UTC) - first
        found.append(
            Decimal(since // timedelta(microseconds=1)).scaleb(-6)
            + Decimal(f"0.{fraction[1] if fraction else 0}")
        )
    return found
