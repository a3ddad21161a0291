"""CSV files as people and spreadsheets save them."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from motewatch import InputError
from motewatch.tables import MAX_LINE_CHARACTERS, guard_text, open_table, plain_text

PLAIN = "id,max_x\nküche,1.5\nhall 2,-3\n"


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with open_table(path) as table:
            name, x = table.require("id", "max_x")
            return [(cells[name], table.number(cells[x], "max_x")) for cells in table]

    return read


FORMS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 big-endian": ("\ufeff" + PLAIN).encode("utf-16-be"),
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
        (PLAIN.encode("cp1252"), 2, "is not UTF-8"),
        (PLAIN.encode("utf-16-le"), 1, "is not UTF-8"),
        ("# note\nid,y\n", 2, r"no 'max_x' column \(it has: id, y\)"),
        ("id,max_x,ID\n", 1, "'id' appears twice"),
        (PLAIN + "a,1,5\n", 4, "has 3 cells, but the header has 2"),
        (PLAIN + 'a,"1,200"\n', 4, "max_x must be a number, not '1,200'"),
        ("id;max_x\na;1.200,5\n", 2, "max_x must be a number"),
        (PLAIN + "a,nan\n", 4, "max_x must be a number"),
        (PLAIN + "a\n", 4, "max_x must be a number, not ''"),
        (PLAIN + '"a,1\n', 4, "is not valid CSV"),
        ('id,max_x\n"a\nb",1\n\nc,inf\n', 5, "max_x must be a number"),
        pytest.param(PLAIN + "a" * MAX_LINE_CHARACTERS + ",1\n", 4, "is longer than", id="long"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_line(read, content, line, cause):
    with pytest.raises(InputError, match=cause) as caught:
        read(content)
    assert (caught.value.file.name, caught.value.line) == ("table.csv", line)


@pytest.mark.parametrize(("name", "cause"), [("absent", "No such file"), ("", "not a regular")])
def test_only_a_file_can_be_opened(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause), open_table(tmp_path / name):
        pass


def test_rows_are_as_wide_as_the_header(tmp_path):
    (tmp_path / "table.csv").write_text("a,b,\n1\n1,2,,,\n")
    with open_table(tmp_path / "table.csv") as table:
        assert list(table) == [["1", ""], ["1", "2"]]


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("'=+-@\t\ra1", max_size=5))
def test_guarded_text_is_no_formula_and_reads_back(text):
    assert not guard_text(text).startswith(tuple("=+-@\t\r"))
    assert plain_text(guard_text(text)) == text
