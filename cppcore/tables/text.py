"""Bytes to text, whichever way an editor or a spreadsheet saved them."""

import codecs
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from cppcore.errors import InputError

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Commonest first: the order settles ties.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "mac_roman", "cp850", "cp932", "gb18030", "cp949", "cp950"),
    *("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "cp866", "koi8_r", "iso8859_2"),
)
_SAMPLE_BYTES = 65_536
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19]")
# What other code pages turn into when read as Western: runs of accents, and signs inside words.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|[ŠšŽžŸƒ‚ˆ˜†‡‹›¤¦¨¬¯¸\x80-\x9f]|[A-Za-z][¡-©«®±-³¶¹»-¿„”…‰][a-z]|[a-z][À-Þ¹]"
)
_COMMON_WESTERN = re.compile(r"(?:[\x00-\x7f]|(?<![^\x00-\x7f]{2})[äöüßéèêàçñóíáúÄÖÜÉ°µ])*")


def decode_text(raw: bytes) -> str:
    """The text of a file, with no byte-order mark and with every line end as a newline."""
    return decode(raw)[0]


def decode(raw: bytes, name: str = "The file", words: Sequence[str] = ()) -> tuple[str, str | None]:
    """The text, and its code page if that had to be guessed. Expected `words` guide the guess."""
    declared, guessed = _unicode_encoding(raw), None
    try:
        text = raw.decode(declared or "utf-8")
    except UnicodeDecodeError as error:
        if declared:
            line = raw[: error.start].decode(declared, "replace").count("\n") + 1
            raise InputError(
                f"{name} starts as {declared.upper()} text, but line {line} is damaged or in "
                "another encoding. Save it again as UTF-8."
            ) from None
        text, guessed = _legacy_text(raw, words)
    # DOS programs end a file with Ctrl-Z.
    text = _with_newlines(text.lstrip("\ufeff").rstrip("\x1a"))
    control = _CONTROL_CHARACTERS.search(text, 0, _SAMPLE_BYTES)
    if (position := control.start() if control else text.find("\0")) >= 0:
        line = text.count("\n", 0, position) + 1
        raise InputError(
            f"{name} is not plain text: line {line} has a control character. "
            "Save it as text in UTF-8."
        )
    return text, guessed


def name_key(name: str) -> str:
    """A name without what a reader would not notice: case, stray spaces, invisible marks."""
    visible = re.sub("[\u200b-\u200f\u2060\ufeff]", "", unicodedata.normalize("NFKC", name))
    return " ".join(visible.casefold().split())


def _with_newlines(text: str) -> str:
    if "\r" in text:
        return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text if "\n" in text else re.sub("[\x85\u2028\u2029]", "\n", text)


def _unicode_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, digits and Latin letters give wide encodings away by their zero bytes.
    head = raw[:4096]
    zeros = tuple(3 * head[i::4].count(0) > len(head[i::4]) for i in range(4))
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
    }
    return patterns.get(zeros)


def _legacy_text(raw: bytes, words: Sequence[str]) -> tuple[str, str]:
    sample = b"\n".join(islice(_lines_beyond_ascii(raw), 200))[:_SAMPLE_BYTES]
    as_utf8 = sample.decode("utf-8", "replace")
    if sum(not c.isascii() for c in as_utf8) >= 3 * as_utf8.count("\ufffd"):
        # UTF-8 into which a Windows program wrote a few bytes.
        stray = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        return raw.decode("utf-8", "surrogateescape").translate(stray), "UTF-8 mixed with cp1252"
    page = _code_page(sample, words)
    return raw.decode(page, "replace"), page


def _code_page(sample: bytes, words: Sequence[str]) -> str:
    readings = {}
    for page in _CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[page] = codecs.getincrementaldecoder(page)().decode(sample)
    expected = [name_key(word) for word in words if not word.isascii()]
    found = {page: sum(map(name_key(text).count, expected)) for page, text in readings.items()}
    pages = [page for page in readings if found[page] == max(found.values())]
    # Detectors need prose, and a table may have a single accent.
    if "cp1252" in pages and not _NOT_WESTERN.search(readings["cp1252"]):
        return "cp1252"
    for page in ("mac_roman", "cp850"):
        if page in pages and _COMMON_WESTERN.fullmatch(readings[page]):
            return page

    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=pages, threshold=1.0, preemptive_behaviour=False)
    best = matches.best()
    return next((page for page in pages if best and readings[page] == str(best)), pages[0])


def _lines_beyond_ascii(raw: bytes) -> Iterator[bytes]:
    beyond_ascii = re.compile(rb"[\x80-\xff][^\r\n]{0,1000}")
    for match in beyond_ascii.finditer(raw):
        before = raw[max(match.start() - 40, 0) : match.start()]
        yield re.split(rb"[\r\n\x80-\xff]", before)[-1] + match[0]
