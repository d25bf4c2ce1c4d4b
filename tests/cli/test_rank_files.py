"""Files of ranks are read rightly, or refused with the cause."""

import io
import itertools
import json
import random
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from popcollide._cli.ranks import read_ranks

RANKS = [3, 1, 3, 2]


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "3\n1\n3\n2",
        "3,1,3,2\n",
        "3; 1; 3; 2;",
        "3\t1\t3\t2",
        " 3  1 3 2 ",
        "[3, 1, 3, 2]",
        "[\n\t3,\n\t1,\n\t3,\n\t2\n]\n",
        "3 1 3 2\t",
        "3  # twice\n1\n3\n2",
        "\trank\n0\t3\n1\t1\n2\t3\n3\t2",
        "3\r1\r3\r2\r",
        "\r\nrank\r\n\r\n3\r\n1\r\n3\r\n2\r\n\r\n",
        "\ufeff3\n1\n3\n2",
        '"rank"\n"3"\n"1"\n"3"\n"2"',
        "Run 7\nagent rank\n3,\n1,\n3,\n2,\n,\n",
        "rank,3,1,3,2",
        "# saved by numpy\n3.000e+00\n1.0\n3.000\n2.",
        "sep=;\nid;Rank\n1;3\n2;1\n3;3\n4;2",
        ",rank\n0,3\n1,1\n2,3\n3,2",
        "rank\r\n3\r\n1\r\n3\r\n2".encode("utf-16"),
        "3\n1\n3\n2".encode("utf-16-le"),
        "3,1,3,2".encode("utf-16-be"),
        "3,1,3,2".encode("utf-32"),
        "éléments\n3\n1\n3\n2".encode("cp1252"),
        npy(np.array(RANKS, ">u2")),
    ],
)
def test_files_as_people_save_them(content, file):
    assert read_ranks(file(content)).tolist() == RANKS


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("a,b\n1,3\n2,1", "line 2.*--column"),
        ("1\n2,5\n3", "line 2.*--column"),
        ("1\n2.5\n3", "line 2.*fraction"),
        ("2\n1.000\n3", "line 2.*thousands"),
        ("1,000 2", "line 1"),
        ("1,000,2", "line 1"),
        ("1,,2", "line 1.*missing"),
        ("NaN\n1\n2", "line 1.*missing"),
        ("1O\n1\n2", "line 1.*not a number"),
        ("1\n2\nrank\n3", "line 3"),
        ("rank\n1\n0\n2", "line 3.*zero-based"),
        ("1\n" + "9" * 5000, "line 2"),
        ("id,rank\n1,1\n2\n3,2", "line 3"),
        ("id,rank\n1,1\n2,\n3,2", "line 3"),
        ("", "no ranks"),
        ("rank", "no ranks"),
        ("0\n3\n1\n3\n2", "line 1.*pandas"),
        ("x3,1,2", "line 1"),
        ('rank\n""\n1\n2', "line 2.*missing"),
        ("#DIV/0!\n1\n2", "line 1"),
        ("rank\nunknown\n1\n2", "line 2"),
        ("id,rank\na,NA\nb,1\nc,2", "line 2.*missing"),
        ("1", "at least 2"),
        (b"PK\x03\x04zip", "neither text"),
        (npy(np.ones((2, 2))), "one-dimensional"),
        (npy(np.array([1, None])), "npy"),
        (npy(np.arange(1, 99))[:-9], "npy"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_ambiguous_files_name_the_cause_and_the_line(content, words, file):
    with pytest.raises(ValueError, match=words):
        read_ranks(file(content))


def test_column_settles_a_table(file):
    table = file("a,b\n3,1\n3,2")
    assert [read_ranks(table, column).tolist() for column in ("all", "B", "2")] == [
        RANKS,
        [1, 2],
        [1, 2],
    ]


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("name,rank\nAnn,3\nBob,1\n#3,3\n# Cy,9\n#a remark\nDi,2", None),
        ('name,rank\nAnn,3\n"#Bob",1\nCy,3\nDi,2', None),
        ("tag,rank\n#red,3\n#blue,1\n#tan,3\n#sky,2", None),
        ("id,rank\n1,3\n2,1\n# 9,4\n3,3\n4,2", None),
        ("#,name,rank\n1,a,3\n2,b,1\n3,c,3\n4,d,2", None),
        ("# id rank\n1 3\n2 1\n3 3\n4 2", None),
        ("# it's 5\" long, or so\n3\n1\n3\n2", None),
        ("id,rank\n1,3  # twice, really\n2,1\n3,3\n4,2", None),
        ("room,rank\nA,3\nApt # 4,1\nC,3\nD,2", None),
        ('"","x"\n"1",3\n"2",1\n"3",3\n"4",2', None),
        ('"rank"\n"1" 3\n"2" 1\n"3" 3\n"4" 2', None),
        ('"x"\n"1" 3\n"2" 1\n"3" 3\n"4" 2', None),
        ('"rank"\t"age"\n"1"\t3\t4\n"2"\t1\t4\n"3"\t3\t1\n"4"\t2\t2', None),
        ("   rank\n0     3\n1     1\n2     3\n3     2", None),
        (",0\n0,3\n1,1\n2,3\n3,2", None),
        (",0\n7,3\n5,1\n2,3\n9,2", None),
        (",0,1,2,3\nrank,3,1,3,2", None),
        ("Ranks for experiment 3\r\nrank\r\n3\r\n1\r\n3\r\n2\r\n", None),
        ("2024 ranks, final\nrank\n3\n1\n3\n2", None),
        ("Ranks,,\r\nid,name,rank\r\n1,a,3\r\n2,b,1\r\n3,c,3\r\n4,d,2", None),
        ("Rank list\n1,3\n2,1\n3,3\n4,2", "2"),
        (",3\n,1\n,3\n,2", None),
        ("\t3\n1\n\t3\n2", None),
        ("id,name,rank\n1,Ann; Lee,3\n2,Bob\tX,1\n3,c,3\n4,d,2", None),
        ('id,name,rank\n1,"Ann\n# Lee\n\n4,4,4",3\n2,b,1\n3,c,3\n4,d,2', None),
        ("name;rank\nLee, Ann;3\nRay, Bo;1\nX, Y;3\nZ, W;2", None),
        ("1,5;3\n2,5;1\n3,5;3\n4,5;2", "2"),
        ("id;rank\n1;3,0\n2;1,0\n3;3,00\n4;2,0", None),
        ("id|rank\n1|3\n2|1\n3|3\n4|2", None),
        ("id,rank,note\n1,3\n2,1,x\n3,3,\n4,2", None),
        ("Ann,3\nBob,1\nCy,3\nDi,2", "2"),
        ("3,1,3\n2", "all"),
        ("[3 1\n 3 2]", None),
        ("ranks: 3 1 3 2", None),
        ('{"ranks": [3, 1, 3, 2], "n": 4, "ids": [1, 2, 3, 4]}', None),
        ('{"a": [1, 1], "b": [3, 1, 3, 2]}', "b"),
    ],
)
def test_tables_and_lists(content, column, file):
    assert read_ranks(file(content), column).tolist() == RANKS


@pytest.mark.parametrize(
    ("content", "column", "words"),
    [
        ("Rank list\n1,2\n2,2\n3,1\n", None, "--column"),
        ("Rank list\n1 2\n2 2\n3 1\n", None, "--column"),
        ("Ranks\n1,2\n2,2\n3,1\n", None, "--column"),
        ("rank\n1 2\n2 1\n", None, "--column"),
        ('"","x"\n"1",2\n"2",3\n"3",1\n', "all", "is a table"),
        ('"rank"\n"1" 2\n"2" 1\n', "all", "is a table"),
        ("id,rank\n1,2\n2,1", "all", "is a table"),
        ("id,name,rank\n1,Ann,\n2,Bob,1\n", None, "line 2 has no rank"),
        ("a,NA\nb,1\nc,2", "2", "line 1 has no rank"),
        ("Ann,\nBob,1\nCy,1", "2", "line 1 may be a title or a row"),
        ("Run 2\n1 2\n2 1", "2", "line 1 may be a title or a row"),
        ("name,rank\nAnn,1\n#Bob,2\nCy,2", None, "line 3 may be a row.*or a comment"),
        ("id,rank\n1,1\n2,2\n#3,2", None, "line 4 may be a row.*or a comment"),
        ("rank,score\n1,2", None, "at least 2"),
        ("1;x,2\n2;y,1", "1", "by commas or by semicolons"),
        ("rank,rank\n1,2\n2,1", None, "columns 1 and 2"),
        ("1,5;2\n2,5;1", "1", "line 1.*fraction"),
        ('rank,name\n1,"Ann\n2,Bob\n1,Cy\n', None, "line 2.*quote"),
        ('rank,name\n1,a\n2,b\n1,"Ann\n2,Bob\n1,Cy\n', None, "line 4.*quote"),
        ("label\n" * 400_000, None, "no ranks"),
        ('{"a": [1, 1], "b": [1, 2]}', None, "--column"),
        ('{"ranks": ["x", 1, 2]}', None, "line 1"),
        ('{"ranks": [1, null, 2]}', None, "line 2 has no rank"),
        ('{"ranks": [[1, 2], [2, 1]]}', None, "no ranks"),
        ('{"ranks": [1, 2', None, "JSON"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_two_readings_and_faults_are_named(content, column, words, file):
    with pytest.raises(ValueError, match=words):
        read_ranks(file(content), column)


FRAME = pd.DataFrame(
    {"id": [4, 3, 2, 1], "name": ["Lee, A", "#2", 'a; "b"', "c\td"], "rank": RANKS}
)


@pytest.mark.parametrize("columns", [["rank"], ["id", "name", "rank"], ["name", "rank", "id"]])
def test_whatever_pandas_saves(columns, tmp_path):
    frame, path = FRAME[columns], tmp_path / "ranks.xlsx"
    for sep, index, quoting, encoding, end in itertools.product(
        ",;\t| ", (False, True), (0, 1), ("utf-8-sig", "utf-16", "cp1252"), ("\n", "\r\n", "\r")
    ):
        options = {"sep": sep, "quoting": quoting, "encoding": encoding, "lineterminator": end}
        if sep != " " or (not index and (quoting or len(columns) == 1)):
            frame.to_csv(path, index=index, **options)
            assert read_ranks(path).tolist() == RANKS, path.read_bytes()
    for index, start in itertools.product((False, True), (0, 2)):
        frame.to_excel(path, index=index, startrow=start, startcol=start)
        assert read_ranks(path).tolist() == RANKS
    for save in (frame.to_json, frame["rank"].to_json):
        save(path)
        assert read_ranks(path).tolist() == RANKS
    for lines in (False, True):
        frame.to_json(path, orient="records", lines=lines)
        assert read_ranks(path).tolist() == RANKS


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def test_workbooks(file, monkeypatch):
    rows = [["Run 7"], [], ["rank"], [3], [1.0], ["3"], [2]]
    assert read_ranks(file(workbook(data=rows))).tolist() == RANKS
    two = workbook(notes=[[1], [1]], data=rows)
    assert read_ranks(file(two), sheet="data").tolist() == RANKS
    for content, words in [
        (two, "'notes', 'data'.*--sheet"),
        (two[:-99], "whole .xlsx"),
        (workbook(data=[[1], ["=A1"], [2]]), "line 2.*=A1"),
        (workbook(data=[[1], [True], [2]]), "line 2"),
    ]:
        with pytest.raises(ValueError, match=words):
            read_ranks(file(content))
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ValueError, match="pip install openpyxl"):
        read_ranks(file(two))


@pytest.mark.parametrize(
    "content", [b"3 1 3 2", npy(RANKS), workbook(a=[RANKS])], ids=["text", "npy", "xlsx"]
)
def test_standard_input(content, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert read_ranks(None).tolist() == RANKS


def test_a_fault_far_below_the_rows_that_decide(file):
    with pytest.raises(ValueError, match="line 5002 has 2 values"):
        read_ranks(file("rank\n" + "1\n" * 5000 + "1,2\n"))


def test_any_text_gives_ranks_or_a_value_error(file):
    pieces = [
        *'111122223,,;\t "#\n\n\n\r[]{}.:|-e',
        "rank",
        "# ",
        '""',
        "sep=",
        json.dumps({"a": [1]}),
    ]
    rng, read = random.Random(1), 0
    for _ in range(3000):
        path = file("".join(rng.choices(pieces, k=rng.randrange(16))))
        try:
            ranks = read_ranks(path, rng.choice([None, None, "all", "2", "rank"]))
        except ValueError:
            continue
        read += 1
        assert 1 <= ranks.min() <= ranks.max() <= len(ranks)
    assert read > 0
