"""The process that reads a workbook: its bytes come on the standard input, and its cells go out as JSON.

calamine allocates the whole rectangle that a sheet's cells span, and aborts the process if that fails, as it may for a
damaged file too. So it runs apart from the study. This file is run as a script and imports nothing of asktell, which
keeps its start short.
"""

from __future__ import annotations

import io
import itertools
import json
import re
import sys
import zipfile
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

_FORMULA = re.compile(
    rb"(?P<start><c\b[^<>]*+)>\s*+<f\b[^<>]*+>(?:(?P<formula>[^<]*+)</f>)?\s*+"
    rb"(?:<v\s*+/>|<v>(?P<value>[^<]*+)</v>)?\s*+</c>"
)
_TYPE = re.compile(rb'\st="\w+"')


def main(scratch: str, most_cells: int, wanted: str | None, most_rows: int | None) -> object:
    """Read the workbook, and return the fields of `workbook._Reply`."""
    book = CalamineWorkbook.from_path(_readable_copy(sys.stdin.buffer.read(), Path(scratch)))
    sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    found = {}
    for name in visible if wanted is None else _named(names, wanted):
        sheet = book.get_sheet_by_name(name)
        bottom, right = sheet.end or (0, 0)
        most_cells -= (bottom + 1) * (right + 1)
        if most_cells < 0:
            sys.exit("Cell limit exceeded")  # in the words of calamine, whose own limit is higher
        rows = ((line, row) for line, row in enumerate(sheet.iter_rows(), 1) if row.count("") < len(row))
        found[name] = list(itertools.islice(rows, most_rows))
    return {"names": names, "sheets": found}


def _named(names: list[str], wanted: str) -> list[str]:
    """Find the wanted sheet by its name in any letter case, or else by its number from 1."""
    by_name = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    by_number = [name for number, name in enumerate(names, 1) if str(number) == wanted]
    return [wanted] if wanted in names else by_name or by_number


def _readable_copy(data: bytes, folder: Path) -> Path:
    """Write a copy whose name shows its true format, because only then does calamine say why it cannot read a file.

    Errors, and formulas without a result, become text: calamine gives both as empty cells. The copy of an archive
    holds no more than the sizes that it declares.
    """
    if not data.startswith(b"PK"):
        copy = folder / "copy.xls"
        copy.write_bytes(data)
        return copy
    with zipfile.ZipFile(io.BytesIO(data)) as source:
        parts = {part.filename: source.open(part).read(part.file_size + 1) for part in source.infolist()}
    copy = folder / (
        "copy.ods" if "content.xml" in parts else "copy.xlsb" if "xl/workbook.bin" in parts else "copy.xlsx"
    )
    recalculates = b'fullCalcOnLoad="1"' in parts.get("xl/workbook.xml", b"")
    with zipfile.ZipFile(copy, "w") as target:
        for name, part in parts.items():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                part = _formulas_as_text(part, recalculates).replace(b' t="e"', b' t="str"')
            elif name == "content.xml":
                part = part.replace(b' office:string-value="" calcext:value-type="error"', b"")
            target.writestr(name, part)
    return copy


def _formulas_as_text(sheet: bytes, recalculates: bool) -> bytes:
    """Turn formulas without a result into text. Libraries store none, or 0 for all and a request to recalculate."""
    all_zero = recalculates and all(cell["value"] in (None, b"", b"0") for cell in _FORMULA.finditer(sheet))

    def shown(cell: re.Match[bytes]) -> bytes:
        if b't="str"' in cell["start"] or (cell["value"] and not all_zero):
            return cell[0]
        return b'%s t="str"><v>=%s</v></c>' % (_TYPE.sub(b"", cell["start"]), cell["formula"] or b"")

    return _FORMULA.sub(shown, sheet)


if __name__ == "__main__":
    sys.stdout.write(json.dumps(main(*json.loads(sys.argv[1])), default=str))
