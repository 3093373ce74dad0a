"""A script that turns the workbook on standard input into plain text on standard output.

It runs in a process of its own with capped memory: a small file can name cells so far apart, or
repeat a text so often, that the reader aborts, and that must not end the server.
"""

import contextlib
import datetime
import io
import json
import re
import sys
import zipfile
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

SHEET_END, ROW_END, CELL_END = "\x1d", "\x1e", "\x1f"
TOO_LARGE = 3
UNCALCULATED = "#UNCALCULATED!"
TOTAL = "#TOTAL!"  # starts the result of a formula that sums up its own column
_RESERVED = re.compile("[\x00\x01\x1d-\x1f]")
_UNSAVED_RESULT = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_NEVER_CALCULATED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")
# A formula's cell, as: all up to its result, its column, its result.
_FORMULA = re.compile(rb'(<c r="([A-Z]+)\d+"[^>]*><f(?:[^>]*/>|[^>]*>[^<]*</f>)<v>)([^<]*)')
_OWN_RANGE = rb"\$?\1\$?\d+:\$?\1\$?\d+"
# A formula over a range of its own column, or a table's total, as: column, row, result.
_AGGREGATE = re.compile(
    rb'<c r="([A-Z]+)(\d+)"[^>]*><f(?: [^>]*)?>(?:_xlfn\.)?(?:'
    rb"(?:SUM|AVERAGE|MEDIAN|MIN|MAX|COUNTA?|STDEV[.PS]*)\(%s|"
    rb"(?:SUBTOTAL|AGGREGATE)\((?:\d+, ?)+(?:%s|[\w.]*\[[^<\[\]@]+\])"
    rb")\)</f>(?:<v ?/>|<v>([^<]*)</v>)?</c>" % (_OWN_RANGE, _OWN_RANGE)
)


def main(sheet: str, stored_number: str, most_bytes: int, most_memory: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (most_memory, most_memory))
    book = CalamineWorkbook.from_filelike(_with_errors_as_text(sys.stdin.buffer.read()))
    sheets = [entry for entry in book.sheets_metadata if entry.typ == SheetTypeEnum.WorkSheet]
    names = [entry.name for entry in sheets]
    if sheet:
        chosen = [name for name in names if name.casefold().split() == sheet.casefold().split()]
    else:
        chosen = [entry.name for entry in sheets if entry.visible == SheetVisibleEnum.Visible]
    write = sys.stdout.buffer.write
    written = write((json.dumps({"all": names, "chosen": chosen}) + SHEET_END).encode())
    for name in chosen:
        cells = book.get_sheet_by_name(name)
        # The iterator starts at the first row of the sheet, but at its first used column.
        for row in cells.iter_rows() if cells.start else ():
            line = CELL_END.join([_text(cell, stored_number) for cell in row]).rstrip(CELL_END)
            written += write((line + ROW_END).encode())
            if written > most_bytes:
                sys.exit(TOO_LARGE)
        write(SHEET_END.encode())


def _with_errors_as_text(raw: bytes) -> io.BytesIO:
    """The workbook unpacked, with text in the cells that the reader would report as empty or 0."""
    unpacked = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(raw)) as source, zipfile.ZipFile(unpacked, "w") as target:
        books = [name for name in source.namelist() if name.lower().endswith("workbook.xml")]
        has_placeholders = any(_NEVER_CALCULATED.search(source.read(name)) for name in books)
        for member in source.infolist():
            with source.open(member) as stream:
                content = stream.read(member.file_size)
            if b"sheetData" in content:
                content = content.replace(b' t="e"', b' t="str"')
                content = _AGGREGATE.sub(_marked_total, content)
                content = _without_placeholders(content) if has_placeholders else content
                content = _UNSAVED_RESULT.sub(f"</f><v>{UNCALCULATED}</v></c>".encode(), content)
            target.writestr(member.filename, content)
    unpacked.seek(0)
    return unpacked


def _marked_total(found: re.Match[bytes]) -> bytes:
    result = TOTAL.encode() + (found[3] or UNCALCULATED.encode())
    return b'<c r="%s%s" t="str"><v>%s</v></c>' % (found[1], found[2], result)


def _without_placeholders(sheet: bytes) -> bytes:
    """Mark the zeros that a writer such as XlsxWriter stores in place of a formula's result."""
    # A writer that was given results stores them, and then a zero among them is real.
    computed = {found[2] for found in _FORMULA.finditer(sheet) if found[3] not in (b"0", b"")}
    marker = UNCALCULATED.encode()
    return _FORMULA.sub(
        lambda found: found[0] if found[2] in computed or not found[3] else found[1] + marker, sheet
    )


def _text(cell: Any, stored_number: str) -> str:
    if type(cell) in (float, int):
        return stored_number + repr(cell).removesuffix(".0")
    if isinstance(cell, str):
        return _RESERVED.sub(" ", cell)
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return str(cell)


if __name__ == "__main__":
    try:
        main(*json.loads(sys.argv[1]))
    except MemoryError:
        sys.exit(TOO_LARGE)
