import subprocess
import sys

import pytest

from cppcore.errors import InputError
from cppcore.tables.text import decode, decode_text

PROBLEM = 'name = "Größe"\n# δ ≤ 0.1\n[variables]\nx = {}\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff", "\ufeff\ufeff"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n", "\u2028"])
def test_unicode_files(encoding, mark, line_end):
    assert decode_text((mark + PROBLEM.replace("\n", line_end)).encode(encoding)) == PROBLEM


@pytest.mark.parametrize(
    ("text", "page"),
    [
        ("température °C;coût €", "cp1252"),
        ("Größe;Länge", "cp1252"),
        ("Größe;Länge", "cp850"),
        ("température;été", "mac_roman"),
        ("ciśnienie;prędkość;opłata", "cp1250"),
        ("температура;осадки", "cp1251"),
        ("θερμοκρασία;βροχή", "cp1253"),
        ("気温,降水量", "cp932"),
    ],
)
def test_code_pages(text, page):
    text = "1;2\n" * 30_000 + text
    assert decode(text.encode(page)) == (text, page)


def test_expected_words_settle_the_code_page():
    assert decode("温度,降水量".encode("gb18030"), words=["温度"])[0] == "温度,降水量"


def test_a_stray_byte_does_not_spoil_utf8():
    assert decode_text("été,Größe,".encode() + b"caf\xe9\x1a") == "été,Größe,café"


@pytest.mark.parametrize(
    ("raw", "message"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not plain text"),
        (b"name,value\nfirst\0,1\n", "line 2 has a control character"),
        ("a\nb".encode("utf-16")[:-1], "line 2 is damaged"),
    ],
)
def test_refusals(raw, message):
    with pytest.raises(InputError, match=message):
        decode_text(raw)


def test_decoding_needs_no_heavy_import(pytestconfig):
    script = "import sys, cppcore.tables.text; sys.exit('pyarrow' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=pytestconfig.rootpath).returncode == 0
