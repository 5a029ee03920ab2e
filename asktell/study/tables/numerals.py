"""Numbers as programs print them, and as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from asktell.errors import AskTellError, brief

# Fortran writes D for E, and drops the letter before an exponent of three digits.
_PRINTED = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+))?", re.IGNORECASE)
_LETTERLESS = re.compile(r"([+-]?\d?\.\d+)([+-][123]\d\d)")
_NOT_FINITE = re.compile(r"[+-]?(?:nan[qs]?(?:\(\w*\))?|inf(?:inity)?|∞|1\.#(?:inf|ind|qnan)0*)", re.IGNORECASE)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?P<group>[.,'’ \u00a0\u202f])\d{3}(?:(?P=group)\d{3})*(?P<rest>[.,]\d*)?")
_LOOKALIKES = str.maketrans("−－＋．，％", "--+.,%")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # 1,234 and 1.234 each have two readings
_USUAL = re.compile(r"-?(?![1-9]\d{0,2}\.\d{3}$)\d+(?:\.\d+)?(?:e[+-]?\d+)?")  # has one, and is quick to read

# These three are compiled on first use, which spares `asktell tell` their cost.
# As #DIV/0!, #NAME? and #N/A in any language, and LibreOffice's Err:502. Hashes alone fill a cell that is too narrow.
_ERROR = r"#[¡¿]?[^\W\d][\w/ ]*[!?]|#N/?[ADVB]|#{3,}|Err:\d{3}"
# A measurement that is no plain number: a bound, a number with a mark, or a word for too little to measure.
_QUALIFIED = (
    r"[(\[]?\s*(?:(?:[<>≤≥~≈]=?|ca?\.)\s*(?:[+-]?[.,]?\d.*|l+o[dq]|[dr]l)|[+-]?\d*[.,]?\d+\s*(?:[*†‡?]+|±.+)?"
    r"|\d*[.,]\d+\s*[a-z]"
    r"|b\.?(?:lq|ql|dl|ld|lo[dq])|l+o[dq]|n[./]?[dq]\.?|trace|not detected)\s*[)\]]?"
)
_DATE = r"\d{1,4}[-/. ](?:\d{1,2}|[^\W\d]{3,9})[-/. ]\d{2,4}|\d{4}-\d\d$|\d{1,2}:\d\d|[^\W\d]{3,9}\.? \d{1,2}, \d{4}"
_BLANKS = {"", "-", "–", "—", "na", "n/a", "#n/a", "null", "none"}


class Typed(str):
    """A workbook's number or boolean, spelt as in JSON. Unlike text, it has only one reading."""

    __slots__ = ()


def printed_number(text: str) -> float | None:
    """Read a number with a decimal point. Return NaN if it is not finite, and None if the text is no number."""
    text = _plain(text)
    if match := _PRINTED.fullmatch(text) or _LETTERLESS.fullmatch(text):
        return float(f"{match[1]}e{match[2] or 0}")
    return float("nan") if _NOT_FINITE.fullmatch(text) else None


def is_failure(text: str) -> bool:
    """Tell whether the text begins with the word by which a simulator or a person reports a failure."""
    return re.match(r"fail(?:ed|ure)?(?:$|[\s:])", text.strip(), re.IGNORECASE) is not None


def is_blank(cell: str) -> bool:
    return cell.strip().lower() in _BLANKS


def is_error(cell: str) -> bool:
    """Tell whether the cell is what a spreadsheet shows for a formula that it cannot compute."""
    return re.fullmatch(_ERROR, cell.strip(), re.IGNORECASE) is not None


def is_percentage(cell: str) -> bool:
    return cell.rstrip().endswith(("%", "％"))


def is_number(cell: str) -> bool:
    """Tell whether the cell is a number, with either a decimal point or a decimal comma."""
    return _LENIENT.read(cell) is not None


def is_qualified(cell: str) -> bool:
    """Tell whether the cell is a measurement but no plain number, such as <0.5, 12.5* or BLQ."""
    return re.fullmatch(_QUALIFIED, cell.strip(), re.IGNORECASE) is not None and not is_number(cell)


def is_date(cell: str) -> bool:
    """Tell whether the cell begins as a date or a time of day does, in any order of its parts."""
    return re.match(_DATE, cell.strip()) is not None


def begins_table(cells: list[str], positions: Iterable[int]) -> bool:
    """Tell whether a row has a number or a date, and at these positions nothing but measurements and gaps."""
    wanted = [cells[position] if position < len(cells) else "no cell" for position in positions]
    if not all(is_number(cell) or is_qualified(cell) or is_blank(cell) or is_error(cell) for cell in wanted):
        return False
    return any(map(is_number, cells)) or any(map(is_qualified, wanted)) or any(map(is_date, cells[:1]))


@dataclass(frozen=True)
class Style:
    """What the numbers of a table reveal of its conventions."""

    decimals: frozenset[str]  # the marks that stand before decimals
    groups: frozenset[str] = frozenset()  # and those between thousands

    @classmethod
    def of(cls, cells: Iterable[str]) -> Style:
        decimals: set[str] = set()
        groups: set[str] = set()
        for text in (_without_percent(cell) for cell in cells if not isinstance(cell, Typed)):
            if _EITHER.fullmatch(text):
                continue
            mark = "," if "," in text else "."
            if grouped := _grouped(text):
                groups.add(grouped["group"])
                decimals.update((grouped["rest"] or "")[:1])
            elif mark in text and mark not in decimals and _ungrouped(text) is not None:
                decimals.add(mark)
        return cls(frozenset(decimals), frozenset(groups))

    def read(self, cell: str) -> float | None:
        """Return the number in a cell, or None. One with two readings is refused, unless the style leaves only one."""
        if isinstance(cell, Typed):
            return None if cell in ("true", "false") else float(cell)
        if _USUAL.fullmatch(cell):
            return float(cell)
        number = self._read(_without_percent(cell), cell)
        if number is None or not is_percentage(cell):
            return number
        return float(Decimal(repr(number)).scaleb(-2))  # 1.1 / 100 is not 0.011

    def _read(self, text: str, cell: str) -> float | None:
        if either := _EITHER.fullmatch(text):
            mark = either[1]
            if mark in self.groups and mark not in self.decimals:
                return float(text.replace(mark, ""))
            if self.decimals != {mark} or mark in self.groups:
                raise AskTellError(
                    f"{brief(cell)} may be {text.replace(',', '.')} or {text.replace(mark, '')}. "
                    "Say which mark stands before decimals, with --decimal point or --decimal comma."
                )
        elif grouped := _grouped(text):
            text = text.replace(grouped["group"], "")
        return _ungrouped(text)


_LENIENT = Style(frozenset("."), frozenset(","))
_CONTINENTAL = Style(frozenset(","), frozenset("."))


def readings(cell: str) -> list[float]:
    """List the numbers that a cell may stand for, with a decimal point or a decimal comma."""
    return [number for style in (_LENIENT, _CONTINENTAL) if (number := style.read(cell)) is not None]


def is_rounding_of(read: float, stored: float, fewest_digits: int = 6) -> bool:
    """Tell whether `read` is `stored` to fewer digits, since a spreadsheet saves only the digits that it shows."""
    if math.isnan(read) or math.isnan(stored):
        return math.isnan(read) and math.isnan(stored)
    roundings = (float(f"{stored:.{digits}g}") for digits in range(fewest_digits, 15))
    return math.isclose(read, stored, rel_tol=1e-14) or read in roundings


def _without_percent(cell: str) -> str:
    return _plain(cell).removesuffix("%").rstrip()


def _plain(text: str) -> str:
    return text.strip().translate(_LOOKALIKES)


def _grouped(text: str) -> re.Match[str] | None:
    match = _GROUPED.fullmatch(text)
    return None if match is None or (match["rest"] or "").startswith(match["group"]) else match


def _ungrouped(text: str) -> float | None:
    return printed_number(text.replace(",", "."))
