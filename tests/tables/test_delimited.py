import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cppcore import limits
from cppcore.errors import InputError
from cppcore.tables import read_table

CLEAN = "day,demand,température\nmon,1200,1.5\ntue,987,-2.25\nwed,15300,1234.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
LINES = CLEAN.splitlines()
SCORES = [-0.5, 1.25, 2.0]
quick = settings(derandomize=True, deadline=None, max_examples=400)


def read(text, **options):
    return read_table(text if isinstance(text, bytes) else text.encode(), "f.csv", **options)


def contents(table):
    return [table.numbers(column).tolist() for column in table.columns]


VARIANTS = {
    "clean": (CLEAN, None),
    "byte-order mark": (CLEAN.encode("utf-8-sig"), None),
    "unicode text from Excel": (CLEAN.replace(",", "\t").encode("utf-16"), None),
    "code page": (CLEAN.encode("cp1252"), "cp1252"),
    "decomposed accent": (CLEAN.replace("é", "e\u0301"), None),
    "old Mac line ends": (CLEAN.replace("\n", "\r").rstrip(), None),
    "semicolons": (GERMAN, "decimal commas in 'température'"),
    "bars": (CLEAN.replace(",", "|"), "vertical bars"),
    "declared delimiter": ("sep=;\n" + GERMAN, "semicolons"),
    "thousands points": (GERMAN.replace("1200", "1.200").replace("1234", "1.234"), "thousands"),
    "thousands commas": (CLEAN.replace("15300", '"15,300"'), "thousands separators in 'demand'"),
    "thousands spaces": (GERMAN.replace("15300", "15\u202f300"), "semicolons"),
    "thousands apostrophes": (CLEAN.replace("1234", "1'234"), None),
    "quoted decimal commas": (re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN), "decimal commas"),
    "all quoted, padded": (re.sub(r"([^,\n]+)", r' "\1" ', CLEAN), None),
    "typeset signs": (CLEAN.replace("-2.25", "−225E−2").replace("987", "+987."), None),
    "case and spaces": (CLEAN.replace("demand", " DEMAND\u00a0").replace(",9", ", 9"), None),
    "title": ("Sales\n" + CLEAN, "row 1 above the table: 'Sales'"),
    "padded title": ("demand;;\n;;\n" + GERMAN, "row 1 above"),
    "title with commas": ("Sales of the north, south, and west, 2024\n\n" + GERMAN, "above"),
    "metadata": ("Site,Leeds\nYear,2024\n\n" + CLEAN, "rows 1 and 2 above"),
    "comments": ("# day, units, degrees\n" + CLEAN + "# end\n", "row 6 below"),
    "code fence": ("```csv\n" + CLEAN + "```\n", "below"),
    "empty rows": ("\n".join([*LINES[:2], "", ",,", *LINES[2:], "", " "]), "empty rows 3 and 4"),
    "trailing delimiters": (CLEAN.replace("\n", ",\n"), None),
    "units": ("\n".join([LINES[0], ",loaves,°C", *LINES[1:]]), "row 2 as a row of units"),
    "units in brackets": ("\n".join([LINES[0], "[-],[1/d],(°C)", *LINES[1:]]), "units"),
    "one unit": (GERMAN.replace("\nmon", "\nname;-;deg C\nmon"), "units: 'name', '-'"),
    "accounting": (CLEAN.replace("-2.25", "(2.25)"), "Read '(2.25)' as -2.25"),
    "accounting with commas": (GERMAN.replace("-2,25", "( 2,25 )"), "as -2,25"),
    "sign last": (CLEAN.replace("-2.25", "2.25-"), "Read '2.25-' as -2.25"),
    "wide digits": (CLEAN.replace("-2.25", "－２．２５").replace("987", "９８７"), "as 987"),
    "Arabic digits": (CLEAN.replace("1.5", "١٫٥"), "as 1.5"),
    "row names": (",".join(["", "\n0,".join(LINES)]), None),
    "total": (CLEAN + "Total,17487,1233.75\n", "row 5 below the table: 'Total 17487"),
    "source line": (CLEAN + "\nSource: a survey\n", "row 6 below"),
    "line break in a name": (CLEAN.replace("demand", '"demand\n"'), None),
    "bad cells in an unused column": ("\n".join(line + ",#N/A" for line in LINES), None),
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("wanted", [(), ("demand", "température")])
def test_variants_read_like_the_clean_file(variant, wanted):
    text, note = VARIANTS[variant]
    table = read(text, wanted=wanted)
    assert table.numbers("demand").tolist() == [1200, 987, 15300]
    assert table.numbers("température").tolist() == [1.5, -2.25, 1234.5]
    assert table.labels("day").tolist() == ["mon", "tue", "wed"]
    assert note in " ".join(table.notes) if note else table.notes == ()


@pytest.mark.parametrize(
    "top",
    ["", "score\n", "# score\n", '"score, in mm"\n', "Scores of run 3\nscore\n", "Run\n\nf\n"],
)
@pytest.mark.parametrize(
    "body",
    [
        "-0.5\n1.25\n2\n",
        "-0,5\n1,25\n2\n",
        "-0,50\n1,25\n2,00",
        '"-0,5"\n"1,25"\n2\n',
        "-5.0e-01\n \n1.25e+00\n2\n",
    ],
)
def test_a_column_of_scores(top, body):
    assert contents(read(top + body)) == [SCORES]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1,5\n2,25\n", {}, [[1.5, 2.25]]),
        ("1,5\n2,25\n", {"decimal": "."}, [[1, 2], [5, 25]]),
        ("a,b\n1,5\n2,25\n", {}, [[1, 2], [5, 25]]),
        ('"a","b"\n1,5\n2,25\n', {}, [[1, 2], [5, 25]]),
        ('"a", "b"\n1,5\n2,25\n', {}, [[1, 2], [5, 25]]),
        ("a, b\n1,5\n2,25\n", {"wanted": ["b"]}, [[1, 2], [5, 25]]),
        ("a, b\n1,5\n2,25\n", {"decimal": "."}, [[1, 2], [5, 25]]),
        ("a, b\n1,500\n2,250\n", {"decimal": "."}, [[1, 2], [500, 250]]),
        ("mass, kg\n1,5\n2,25\n", {"decimal": ","}, [[1.5, 2.25]]),
        ("a,b\n1,234.5\n2,345.5\n", {}, [[1, 2], [234.5, 345.5]]),
        ("1,5;2,5\n3,5;4,5\n", {}, [[1.5, 3.5], [2.5, 4.5]]),
        ("a;b\n1,234;5\n2,345;6\n", {}, [[1.234, 2.345], [5, 6]]),
        ("a;b\n1.234;5\n", {"decimal": ","}, [[1234], [5]]),
        ("a;b\n1.234;5\n", {"decimal": "."}, [[1.234], [5]]),
        ('a,b\n"1,200",5\n987,6\n', {}, [[1200, 987], [5, 6]]),
        ('a,b\n"12,34,567",5\n', {}, [[1234567], [5]]),
        ("1.234\n2.500\n", {}, [[1.234, 2.5]]),
        ("# a b\n1.5   2\n 3 4e0\n", {}, [[1.5, 3], [2, 4]]),
        (",0\n0,1.5\n1,2.5\n", {}, [[0, 1], [1.5, 2.5]]),
        ("2020,2021\n1.5,2\n", {"wanted": ["2021"]}, [[1.5], [2]]),
        ("7", {}, [[7]]),
    ],
)
def test_small_files(text, options, expected):
    assert contents(read(text, **options)) == expected


@pytest.mark.parametrize("top", ["", "score\n", "score\nmm\n", "score\n(MW)\n"])
@pytest.mark.parametrize("body", ["(0.5)\n1.25\n2\n", "0,5-\n1,25\n2\n", "－０.５\n１.２５\n２\n"])
def test_a_column_in_another_spelling(top, body):
    table = read(top + body)
    assert contents(table) == [SCORES]
    assert table.columns == (("score",) if top else ("column_1",))


def test_labels_keep_their_spelling():
    assert read("kind,x\n(1),2.5\n2-,3\n").labels("kind").tolist() == ["(1)", "2-"]


def test_guesses_about_a_headerless_file_are_noted():
    table = read("1,5\n2,25\n")
    assert table.columns == ("column_1",)
    for part in ("read as one number", "No header", "decimal commas"):
        assert part in " ".join(table.notes)


@pytest.mark.parametrize(
    ("cell", "problem"),
    [
        ("", "the cell is empty"),
        ("NaN", "'NaN' is not a number"),
        ("n/a", "'n/a' is not a number"),
        ("#DIV/0!", "'#DIV/0!' is not a number"),
        ("about 1.5", "'about 1.5' is not a number"),
        ("10²", "'10²' is not a number"),
        ("1.2.3", "'1.2.3' is not a number"),
        ("-inf", "'-inf' is not a finite number"),
        ("1e999", "'1e999' is not a finite number"),
        ("12%", "'12%' is not a plain number"),
        ("$12", "'$12' is not a plain number"),
        ("(2.25", "'(2.25' is not a plain number"),
        ("(-2)", "'(-2)' is not a plain number"),
    ],
)
@pytest.mark.parametrize(
    ("layout", "place"),
    [
        ("Title\n\na,x\n1,1.5\n\n2,{}\n", "row 6, column 'x'"),
        ("a,x\n1,{}\n2,2.5\n3,3.5\n", "row 2, column 'x'"),
        ('x\n"{}"\n2.5\n3.5\n', "row 2, column 'x'"),
        ('"{}"\n2.5\n3.5\n', "row 1, column 'column_1'"),
    ],
)
def test_a_bad_cell_is_named_and_never_dropped(cell, problem, layout, place):
    table = read(layout.format(cell))
    with pytest.raises(InputError, match=re.escape(f"f.csv, {place}: {problem}")):
        table.numbers(table.columns[-1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1.200;5\n", "row 2, column 'a': '1.200' could be 1.2 or 1200.*--decimal"),
        ("a\n1,234\n2,345\n", "could be 1.234 or 1234"),
        ("a\n640\n12.500\n", "row 3.*could be 12.5 or 12500"),
        ("a;b\n" + "1.234;1\n" * 20 + "1,5;1\n", "could be 1.234 or 1234"),
        ("a;b\n1.5;1\n2.5;1\n3,5;1\n", "row 4.*not a number with a decimal point"),
        ("mass, kg\n1,5\n2,25\n", "one number or two"),
        ("a,b\n1.5,2\n1,200.5,3\n4.5,5\n", "row 3 has 3 cells, but the header has 2"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "row 2 has 4 cells, but the header has 2"),
        ("a,b,c\n1,2,3\n4,5\n", "row 3, column 'c': the cell is empty"),
        ('a,b\n1,2\n3,"4\n5,6\n', "row 3: a quotation mark"),
        ("a,b\nkg,7\n1,2\n3,4\n", "row 2, column 'a': 'kg'"),
        ("a,b\n1,2\nkg,m\n3,4\n", "row 3, column 'a': 'kg'"),
        ("a,b\nunknown,unknown\n1,2\n3,4\n", "row 2, column 'a': 'unknown'"),
        ("a\noops\n1\n2\n", "row 2, column 'a': 'oops'"),
        ("a,b\n1,2\na,b\n3,4\n", "second table starts at row 3"),
        ("a,b\n", "no data"),
        (" \n\n", "is empty"),
        ('""\n""\n', "is empty"),
        ('[{"a": 1}]', "JSON"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or password-protected"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        contents(read(text))


def test_a_chosen_decimal_mark_is_enforced():
    with pytest.raises(InputError, match="not a number with a decimal comma"):
        read(CLEAN, decimal=",").numbers("température")
    with pytest.raises(InputError, match="decimal mark must be"):
        read(CLEAN, decimal=";")


def test_limits(monkeypatch):
    with pytest.raises(InputError, match="more than 2,000,000 rows"):
        read(b"1\n" * (limits.TABLE_ROWS + 1000))
    for cell in ("1.5", '"1.5"'):
        with pytest.raises(InputError, match="more than 2,000 columns"):
            read(",".join([cell] * 2001))
    monkeypatch.setattr(limits, "TABLE_BYTES", 10)
    with pytest.raises(InputError, match="larger than"):
        read(CLEAN)


def test_a_million_rows():
    table = read(b"a;b\n" + b"1,5;x\n" * 999_999 + b"oops;y\n")
    assert len(table) == 1_000_000
    with pytest.raises(InputError, match="row 1000001, column 'a'"):
        table.numbers("a")


def test_floats_are_correctly_rounded():
    cells = [
        "9007199254740993",
        "2.2250738585072011e-308",
        "0.1",
        "1.00000000000000011102230246252",
    ]
    cells += [f"{value:.25e}" for value in np.random.default_rng(0).lognormal(0, 50, 2000)]
    for mark in ".,":
        assert contents(read("\n".join(cells).replace(".", mark))) == [list(map(float, cells))]


@quick
@given(
    st.integers(1, 3).flatmap(
        lambda width: st.lists(
            st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * width), min_size=1
        )
    ),
    st.sampled_from(",;\t"),
    st.sampled_from(".,"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_a_program_writes_is_read_back_or_asked_about(rows, delimiter, mark, quoting):
    file = io.StringIO()
    writer = csv.writer(file, delimiter=delimiter, quoting=quoting)
    writer.writerow("abc"[: len(rows[0])])
    writer.writerows([[repr(value).replace(".", mark) for value in row] for row in rows])
    expected = np.transpose(rows).tolist()
    assert contents(read(file.getvalue(), decimal=mark)) == expected
    try:
        assert contents(read(file.getvalue())) == expected
    except InputError as error:
        assert "--decimal" in str(error)


PIECES = [*',;\t"\n\n\n\r .-#a01é', "1,5", "1.234", '""', "Total", "sep=;", "nan", "\ufeff", "\x1c"]


@quick
@given(
    st.binary() | st.lists(st.sampled_from(PIECES), max_size=40).map("".join),
    st.sampled_from([None, ".", ","]),
    st.sampled_from([(), ("a", "é")]),
)
def test_any_bytes_give_a_table_or_our_error(raw, decimal, wanted):
    try:
        table = read(raw, decimal=decimal, wanted=wanted)
    except InputError as error:
        assert "f.csv" in str(error)
        return
    assert table.preview().shape == (min(len(table), 20), len(table.columns))
    for column in table.columns:
        for values in (table.numbers, table.labels):
            try:
                assert len(values(column)) == len(table) > 0
            except InputError as error:
                assert "row" in str(error)
