"""Plain spellings for the characters that a terminal's encoding lacks."""

import codecs
import re
import sys
import unicodedata

_SIGNS = {
    **dict.fromkeys("−–—", "-"),
    **dict.fromkeys("“”", '"'),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("×·", "*"),
    **{"≤": "<=", "≥": ">=", "≈": "~", "±": "+/-", "∞": "inf", "√": "sqrt", "←": "<-"},
    **dict.fromkeys("⌈⌊", "["),
    **dict.fromkeys("⌉⌋", "]"),
}


def _spelt(character: str) -> str:
    if character in _SIGNS:
        return _SIGNS[character]
    match unicodedata.name(character, "").split():
        case ["GREEK", "SMALL", "LETTER", name]:
            return name.lower()
        case ["GREEK", "CAPITAL", "LETTER", name]:
            return name.title()
        case ["SUPERSCRIPT", *_]:
            return "^" + unicodedata.normalize("NFKC", character).replace("−", "-")
    bare = "".join(
        c for c in unicodedata.normalize("NFKD", character) if not unicodedata.combining(c)
    )
    return bare if bare.isascii() else character.encode("ascii", "backslashreplace").decode()


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = "".join(map(_spelt, error.object[error.start : error.end]))
    return re.sub(r"(?<=[\d-])\^", "", text), error.end  # 10¹² has one exponent


def spell_out_on_legacy_consoles() -> None:
    codecs.register_error("cppcore.spell", _spell)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="cppcore.spell")
