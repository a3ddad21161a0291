"""CSV files as people and spreadsheets save them."""

import gzip
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from motewatch import InputError
from motewatch.tables import (
    MAX_LINE_CHARACTERS,
    Conventions,
    Layout,
    guard_text,
    open_table,
    open_text,
    plain_text,
)

PLAIN = "id,max_x\nküche,1.5\nhall 2,-3\n"
LAYOUT = Layout({"id": "name", "max_x": "widest"}, needs=[("id", "max_x")], text=["id"])


@pytest.fixture
def read(tmp_path):
    def read(content, **conventions):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with open_table(path, LAYOUT, Conventions(**conventions)) as table:
            name, x = table.header.require("id", "max_x")
            number = table.numerals.number
            return [(plain_text(row[name]), table.read(number, row[x], "max_x")) for row in table]

    return read


FORMS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + PLAIN).encode("utf-16-be"),
    "utf-16 with no mark": PLAIN.encode("utf-16-le"),
    "big-endian with no mark": PLAIN.encode("utf-16-be"),
    "utf-32": PLAIN.encode("utf-32"),
    "windows-1252": PLAIN.encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode("utf-16")),
    "accents apart": unicodedata.normalize("NFD", PLAIN),
    "dos end of file": PLAIN + "\x1a",
    "titles": "Name\nExported by,me\n\n" + PLAIN,
    "commented header": "# " + PLAIN,
    "comments within": "id,max_x\nküche,1.5\n# moved\nhall 2,-3\n",
    "two files joined": "id,max_x\nküche,1.5\n\ufeffid,max_x\nhall 2,-3\n",
    "other names": PLAIN.replace("id,max_x", "Name,WIDEST [m]"),
    "own name first": "name,id,max_x\na,küche,1.5\nb,hall 2,-3\n",
    "bars": PLAIN.replace(",", " | "),
    "spaces": 'id  max_x\n küche  1.5\n"hall 2" -3 \n',
    "all quoted": '"id","max_x"\n"küche","1.5"\n"hall 2","-3"\n',
    "tabs and decimal commas": "id\tmax_x\nküche\t1,500\nhall 2\t-3,0\n",
    "windows line ends": PLAIN.replace("\n", "\r\n"),
    "old mac line ends": PLAIN.replace("\n", "\r"),
    "no last line end": PLAIN.rstrip(),
    "decimal commas": "id;max_x\nküche;1,5\nhall 2;-3,0E+00\n",
    "typeset minus": PLAIN.replace("-", "\N{MINUS SIGN}"),
    "delimiter hint": "sep=;\nid;max_x;a, b, c, d\nküche;1.5\nhall 2;-3\n",
    "comments above": "# exported today, by me\n#\n" + PLAIN,
    "row numbers": "#,id,max_x\n1,küche,1.5\n2,hall 2,-3\n",
    "header in words": PLAIN.replace("id,max_x", " ID , Max X"),
    "blank rows": "\n,,\n" + PLAIN.replace("\n", "\n \n,\n"),
    "trailing delimiters": PLAIN.replace("\n", ",,\n"),
    "quoted and padded": '"id", "max_x"\n"küche", "1.5"\n hall 2 , -3 \n',
    "reordered with notes": 'max_x,note,id\n1.5,"a,\nb",küche\n-3,,hall 2\n',
}


@pytest.mark.parametrize("form", FORMS)
def test_every_ordinary_form_reads_the_same(read, form):
    assert read(FORMS[form]) == [("küche", 1.5), ("hall 2", -3)]


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("\n\n", None, "is empty"),
        pytest.param("a," * 2000, None, "at most 1,000 columns", id="wide"),
        (PLAIN.replace("küche", "кухня").encode("cp1251"), 2, "code page .* encoding ="),
        (PLAIN.encode() + "é,1\n".encode("cp1252"), 4, "is not UTF-8"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], None, "gzip file that is damaged or cut"),
        (b"PK\x03\x04\x14\0", None, "save the sheet as CSV"),
        (PLAIN + "a\0,1\n", 4, "zero byte"),
        ("id,max_x\na,1,2\nb\n", 2, "has 3 cells"),
        ("# note\nid,y\n", 2, r"no 'max_x' column \(it has: id, y\)"),
        ("id,max_x,ID\n", 1, "'id' appears twice"),
        (PLAIN + "a,1,5\n", 4, "has 3 cells, but the header has 2"),
        (PLAIN + 'a,"1,200"\n', 4, "'1,200' may have .* set decimal_mark"),
        ("id;max_x\na;1.200\nb;0,5\n", 2, "'1.200' may have"),
        (PLAIN + "a,nan\n", 4, "max_x must be a number"),
        (PLAIN + "a\n", 4, "max_x must be a number, not ''"),
        (PLAIN + '"a,1\n', 4, "is not valid CSV"),
        ('id,max_x\n"a\nb",1\n\nc,inf\n', 5, "max_x must be a number"),
        pytest.param(PLAIN + "a" * MAX_LINE_CHARACTERS + ",1\n", 4, "is longer than", id="long"),
        pytest.param(PLAIN + '"a,1\n' + "b,2\n" * 50_000, 4, "quote is still open", id="open"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_line(read, content, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(content)
    assert (caught.value.file.name, caught.value.line) == ("table.csv", line)


@pytest.mark.parametrize(("name", "cause"), [("absent", "No such file"), ("", "not a regular")])
def test_only_a_file_can_be_opened(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause), open_table(tmp_path / name, LAYOUT):
        pass


def test_rows_are_as_wide_as_the_header(tmp_path):
    (tmp_path / "table.csv").write_text("id,max_x,\n1\n1,2,,,\n")
    with open_table(tmp_path / "table.csv", LAYOUT) as table:
        assert list(table) == [("1", ""), ("1", "2")]


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("1.200,5", None, 1200.5),
        ("1,200.5", None, 1200.5),
        ("1\u202f200,5", None, 1200.5),
        ("1'200'000", None, 1_200_000),
        ("1,200", None, 1.2),
        ("1.200", None, 1.2),
        ("1,200", ".", 1200),
        ("1.200", ",", 1200),
    ],
)
def test_numbers_among_semicolons(read, cell, mark, value):
    assert read(f"id;max_x\na;{cell}\n", decimal_mark=mark) == [("a", value)]


@pytest.mark.parametrize(
    ("name", "page"), [("кухня", "cp1251"), ("łazienka", "cp1250"), ("台所", "cp932")]
)
def test_a_code_page_is_named_or_shown_by_the_sensors_ids(read, caplog, name, page):
    content = f"id,max_x\n{name},1\n".encode(page)
    assert read(content, encoding=page) == read(content, names=["a", name]) == [(name, 1)]
    assert not caplog.records
    with pytest.raises(InputError, match="code page cannot be told"):
        read(content)


def test_three_decimals_are_no_thousands_where_no_number_shows_its_mark(read):
    assert read("id,max_x\na,1.524\nb,4\n") == [("a", 1.524), ("b", 4)]


def test_a_guessed_code_page_is_warned_of_even_far_into_the_file(read, caplog):
    rows = read(("id,max_x\n" + "a,1\n" * 20_000 + "é,2\n").encode("cp1252"))
    assert rows[-1] == ("é", 2)
    (warning,) = caplog.messages
    assert "line 20002: is not UTF-8, and is read as Windows-1252" in warning


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(
    st.lists(st.tuples(*[st.text('aü ,;"\r\n', max_size=4).map(str.strip)] * 2), max_size=12),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-16"]),
    st.booleans(),
    st.integers(16, 60),
)
def test_rows_do_not_depend_on_where_the_file_is_cut_into_pieces(
    tmp_path_factory, rows, end, encoding, quote_all, size
):
    def spelt(cell):
        quoted = quote_all or set(cell) & set(',"\r\n')
        return '"' + cell.replace('"', '""') + '"' if quoted else cell

    text = "".join(",".join(map(spelt, row)) + end for row in [("id", "max_x"), *rows])
    path = tmp_path_factory.getbasetemp() / "pieces.csv"
    path.write_bytes(text.encode(encoding))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("motewatch.tables.text._CHUNK_BYTES", size)
        with open_table(path, LAYOUT) as table, open_text(path) as lines:
            assert list(table) == [row for row in rows if any(row)]
            assert list(lines) == text.splitlines(keepends=True)


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("'=+-@\t\ra1", max_size=5))
def test_guarded_text_is_no_formula_and_reads_back(text):
    assert not guard_text(text).startswith(tuple("=+-@\t\r"))
    assert plain_text(guard_text(text)) == text
