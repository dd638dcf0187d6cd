import csv
import io
import random
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

from ecgtf.records.labels import COLUMNS, read_label_table

TABLE = "file,label,patient\na.csv,normal,007\nsub/Zoë.edf,Fibrillation légère,NA\n100,normal,1e3\n"
HEAD = "file,label,patient,fs,unit,lead,start_s,end_s\n"


@pytest.fixture
def read(tmp_path):
    for name in ("a.csv", "sub/Zoë.edf", "100.hea", "100.dat", "100.atr", "x/twin.csv", "y/twin.csv"):
        (tmp_path / "ecg" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "ecg" / name).touch()

    def read(content, **options):
        (tmp_path / "labels.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_label_table(tmp_path / "labels.csv", tmp_path / "ecg", **options)

    return read


SAVED = {
    "plain": TABLE,
    "BOM": TABLE.encode("utf-8-sig"),
    "cp1252": TABLE.replace(",", ";").encode("cp1252"),
    "Excel Unicode text": TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old Mac": TABLE.replace("\n", "\r"),
    "title": "sep=,\nStudy of file, label and more\n\n# exported today\n" + TABLE,
    "blank rows": TABLE.replace("\n", "\n\n,,\n"),
    "headings": TABLE.replace("file,label,patient", "File Name , CLASS,Patient_ID"),
    "padding": TABLE.replace(",", " , "),
    "quotes": "\n".join('"' + line.replace(",", '","') + '"' for line in TABLE.splitlines()),
    "index and remarks": "".join(f"{i or ''},{line},note\n" for i, line in enumerate(TABLE.splitlines())),
    "Windows paths": TABLE.replace("sub/", "C:\\Users\\me\\ecg\\SUB\\").replace("a.csv", ".\\A.CSV"),
    "no suffix or folder": TABLE.replace("sub/Zoë.edf", "Zoe\u0308").replace("a.csv", "a").replace("100", "100.dat"),
    "from the parent": TABLE.replace("a.csv", "ecg/a.csv"),
    "joined tables": TABLE + TABLE,
}


@pytest.mark.parametrize("saved", SAVED)
def test_ways_to_save_it(read, tmp_path, saved):
    table = read(SAVED[saved])
    assert list(table["path"]) == [str(tmp_path / "ecg" / name) for name in ("a.csv", "sub/Zoë.edf", "100.hea")]
    assert list(table["label"]) == ["normal", "Fibrillation légère", "normal"]
    assert list(table["patient"]) == ["007", "NA", "1e3"]
    assert table[["fs", "unit", "lead", "start_s", "end_s", "split"]].isna().all().all()
    assert all(Path(path).is_file() for path in table["path"])


def test_optional_columns(read):
    table = read(HEAD.replace(",", ";") + "a.csv;af;1;128,5 Hz;µV;1.0;0;10,5\na.csv;normal;1;1.000;;;10,5;\n")
    assert table.loc[0, ["fs", "unit", "lead", "start_s", "end_s"]].tolist() == [128.5, "µV", "1", 0, 10.5]
    assert table.loc[1, "fs"] == 1000 and table.loc[1, ["unit", "lead", "end_s"]].isna().all()


def test_one_patient_or_label_has_one_spelling(read, caplog):
    table = read("file,label,patient\na.csv,AF,P1\n100,af,p1\nx/twin.csv,AF,P1\n")
    assert (set(table["label"]), set(table["patient"])) == ({"AF"}, {"P1"})
    assert "'af'" in caplog.text and "'p1'" in caplog.text
    assert list(read("file,label,patient\na.csv,F,1\n100,f,2\n")["label"]) == ["F", "f"]


@pytest.mark.parametrize(
    ("cell", "labels"),
    [
        ("rbbb;af", "af;rbbb"),
        ("rbbb | af;af;", "af;rbbb"),
        ("RBBB; AF.", "af;rbbb"),
        ("['rbbb', 'mi']", "mi;rbbb"),
        ("['rbbb' 'mi']", "mi;rbbb"),
        ('["mi"]', "mi"),
        ("[rbbb, mi]", "mi;rbbb"),
        ("rbbb, af", "af;rbbb"),
        ("59118001,164889003", "164889003;59118001"),
        ("AF, paroxysmal", "AF, paroxysmal"),
        ("AF, paroxysmal; rbbb", "AF, paroxysmal;rbbb"),
        ("VT (fast; short)", "VT (fast, short)"),
        ("LAO/LAE + x", "LAO/LAE + x"),
        ("(AFIB", "(AFIB"),
        ("|", "|"),
    ],
)
@pytest.mark.parametrize("separator", ",;\t|")
def test_several_labels_in_a_cell(read, separator, cell, labels):
    rows = [["file", "label", "patient"], ["a.csv", cell, 1], ["100", "af", 2], ["x/twin.csv", "af;rbbb", 3]]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([*rows, ["y/twin.csv", "rbbb", 4]])
    assert read(text.getvalue())["label"].tolist() == [labels, "af", "af;rbbb", "rbbb"]


def test_labels_in_another_order_are_the_same_row(read):
    assert read("file,label,patient\na.csv,af;rbbb,1\na.csv,rbbb|af,1\n")["label"].tolist() == ["af;rbbb"]


def test_unquoted_labels_in_the_last_column_of_a_table_with_semicolons(read, caplog):
    assert read("file;patient;label\na.csv;1;rbbb;af\n100;2;af;\n")["label"].tolist() == ["af;rbbb", "af"]
    assert "line 2" in caplog.text


@pytest.mark.parametrize("heading", ["split", "Set", "subset", "PARTITION"])
def test_splits(read, heading):
    rows = "a.csv,af,1,Training,0,5\na.csv,vf,1,,5,9\n100,af,2,DEV\nx/twin.csv,af,3,testing\ny/twin.csv,af,4,NA\n"
    splits = read(f"file,label,patient,{heading},start,end\n{rows}")["split"]
    assert splits.fillna("none").tolist() == ["train", "train", "val", "test", "none"]


def test_stretches_clash_exactly_when_two_labels_overlap(read):
    rng = random.Random(0)
    for _ in range(40):
        rows = [(rng.choice("xxy"), start, start + rng.randint(1, 9)) for start in rng.sample(range(20), 4)]
        clash = any(a[0] != b[0] and a[1] < b[2] and b[1] < a[2] for a in rows for b in rows)
        with pytest.raises(ValueError, match="two labels") if clash else nullcontext():
            read("file,patient,label,start,end\n" + "".join(f"a.csv,1,{x},{start},{end}\n" for x, start, end in rows))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04", "not valid as a workbook"),
        ("", "no column file or label or patient"),
        ("file;label\na.csv;af\n", "no column patient.*Splits need"),
        ("file,label,label,patient\n", "two columns named label"),
        (HEAD, "no rows"),
        (HEAD + "\na.csv,af,\n", "line 3 has no patient"),
        (HEAD + "b.csv,af,1\n", r"1 of its 1 files.*'b.csv' \(line 2\)"),
        (HEAD + "z/a.csv,af,1\n", "are not in"),
        (HEAD + "twin.csv,af,1\n", "could be any of"),
        (HEAD + "a.csv,af,1,fast\n", "line 2 has 'fast' as fs"),
        (HEAD + "a.csv,af,1,250,amps\n", "unit 'amps'"),
        (HEAD + "a.csv,af,1,,,,20,10\n", "end_s after start_s"),
        (HEAD + "a.csv,af,1\na.csv,af,2\n", "lines 2 and 3.*two patients"),
        (HEAD + "a.csv,af,1,,,,0,20\na.csv,vf,1,,,,15\n", "lines 2 and 3.*two labels"),
        (HEAD + "a.csv,rbbb,1\na.csv,af,1\n", "lines 2 and 3.*in one row as 'af;rbbb'"),
        (HEAD + "a.csv,;,1\n", "line 2 has no label"),
        ("file,patient,age\na.csv,1,61\n", "no column label.*data.target"),
        ("file,patient,af\na.csv,1,1\n100,2,0\nx/twin.csv,3,\n", "line 4 has neither 0 nor 1 for the class af"),
        (HEAD + 'a.csv,"[0.2, 0.8]",1\n', "not all 0/1 vectors"),
        (HEAD + 'a.csv,"[1, 0, 0]",1\n100,"[1, 0]",2\n', "not all 0/1 vectors of one length"),
        (HEAD + "a.csv,\"{'a': 0.1, 'b': 0.9}\",1\n100,\"{'a': 0.7, 'b': 0.3}\",2\n", "a score to every class"),
        (HEAD + "a.csv,{'rhythm': 'af'},1\n", "not a dictionary of classes and numbers"),
        ("file,label,patient,row\na.csv,af,1,-1\n", "line 2 has '-1' as row"),
        ('file,label,patient,note\na.csv,af,1,"tall\n100,af,2,short\n', "line 2.*unclosed quote"),
        ("file;label;patient\na.csv;af;rbbb;1\n", r"line 2 has more cells.*af\|rbbb"),
        ("file;label;patient;note\n100;af;2;\na.csv;af;rbbb;1;\n", "line 3 has more cells"),
        ("file,label,patient,set\na.csv,af,1,B\n", "line 2 has the split 'B'.*another heading"),
        ("file,label,patient,split\na.csv,af,1,train\na,af,1,test\n", "lines 2 and 3.*two splits"),
        (TABLE + "a.csv,af, slow,4\n", "line 5 has more cells"),
        (HEAD + 'a.csv,"af,1\n100,af,2\n', "line 2.*unclosed quote"),
    ],
)
def test_errors_name_the_line_and_the_cause(read, content, message):
    with pytest.raises((ValueError, FileNotFoundError), match=message):
        read(content)


def test_further_columns_are_metadata(read):
    table = read(
        "file;label;patient; AGE ;Sex;LVEF (%);ward;source;smoking;path;note;note;\n"
        "a.csv;1;1;61;f;55,5;007;1;none;x;NA;1;\n"
        "100;0;2;n/a;;1.060,25;12;2;none;y;tall;>89;\n"
    )
    assert list(table) == [*COLUMNS, "age", "sex", "LVEF (%)", "ward", "source", "smoking", "path_2", "note", "note_2"]
    np.testing.assert_array_equal(table[["age", "LVEF (%)"]], [[61, 55.5], [np.nan, 1060.25]])
    assert table[["label", "sex", "ward", "source", "smoking", "note", "note_2"]].to_numpy().tolist() == [
        ["1", "f", "007", "1", "none", None, "1"],
        ["0", None, "12", "2", "none", "tall", ">89"],
    ]


@pytest.mark.parametrize(
    ("cells", "values", "is_said"),
    [
        ("1.234;7 120;8", [1.234, 120], False),
        ("1.234;7,5 120;8", [1234, 120], True),
        ("1,234;7,5 120;8", [1.234, 120], True),
        ("1,234;7.5 120;8", [1234, 120], True),
        ("1,5;7 2.25;8", [1.5, 2.25], False),
    ],
)
def test_a_mark_before_three_digits_follows_the_rest_of_the_table(read, caplog, cells, values, is_said):
    first, second = cells.split()
    assert read(f"file;label;patient;bnp;qt\na.csv;af;1;{first}\n100;af;2;{second}\n")["bnp"].tolist() == values
    assert ("is read as" in caplog.text) == is_said


def test_a_regression_needs_no_label(read):
    assert read("file,patient,af\na.csv,1,1\n100,2,0\n", needs_label=False)["label"].tolist() == ["", ""]
    assert read("file,patient,label\na.csv,1,\n100,2,af\n", needs_label=False)["label"].tolist() == ["", "af"]


def test_repeated_rows_that_differ_in_metadata_are_named(read, caplog):
    assert read("file,label,patient,age,sex\na.csv,af,1,61,f\na.csv,af,1,62,f\n")["age"].tolist() == [61]
    assert "differ in age;" in caplog.text


VECTORS = ["class0", "class1;class2", "none"]


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (["[1, 0, 0]", "[0, 1, 1]", "[0, 0, 0]"], VECTORS),
        (["[1. 0. 0.]", "[0. 1. 1.]", "[0. 0. 0.]"], VECTORS),
        (["1;0;0", "0;1;1", "0;0;0"], VECTORS),
        (["(True, False, False)", "tensor([0, 1, 1])", "0 0 0"], VECTORS),
        (["[1, 0]", "[0, 1]", "[0, 1]"], ["class0", "class1", "class1"]),
        (["[0, 1]", "[2]", "[]"], ["0;1", "2", "none"]),
        (["[('NORM', 100.0), ('SR', 0.0)]", '[["IMI", 50]]', "[]"], ["NORM;SR", "IMI", "none"]),
        (["None", "none", "af"], ["none", "none", "af"]),
        (["{'NORM': 100.0, 'SR': 0.0}", "{'IMI': 50.0}", "{}"], ["NORM;SR", "IMI", "none"]),
        (['{"af": true, "mi": false}', "{'af': 1, 'mi': 1}", "{'af': 0, 'mi': 0}"], ["af", "af;mi", "none"]),
    ],
)
def test_vectors_and_dictionaries(read, cells, labels):
    text = io.StringIO()
    csv.writer(text).writerows([["file", "label", "patient"], *zip(["a", "100", "x/twin"], cells, "123", strict=True)])
    assert read(text.getvalue())["label"].tolist() == labels


def test_a_column_for_each_class(read, caplog):
    table = read(
        "file,patient,is_male,AF,RBBB,LVH,age\na,1,1,1,True,,61\n100,2,0,0,False,,1\nx/twin,3,0,0.0,True,x,0\n"
    )
    assert table["label"].tolist() == ["AF;RBBB", "none", "LVH;RBBB"]
    assert "classes: AF, RBBB, LVH." in caplog.text


def test_a_workbook(read):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["About this study"])
    sheet = book.create_sheet()
    for row in (["Labels"], [], ["file", "label", "patient", "age", "note"], [100, 'AF, "fast"', "007", 1.234, "a\tb"]):
        sheet.append(row)
    book.save(saved := io.BytesIO())
    table = read(saved.getvalue())
    assert table.loc[0, ["file", "label", "patient", "age", "note"]].tolist() == [
        "100",
        'AF, "fast"',
        "007",
        1.234,
        "a b",
    ]


def test_each_row_of_a_file_is_a_recording_of_its_own(read):
    table = read("file,row,label,patient,split\na.csv,0,af,1,train\na.csv,1.0,vf,2,test\n100,,af,3,\n")
    assert table["row"].fillna(-1).tolist() == [0, 1, -1]
    assert table["split"].tolist()[:2] == ["train", "test"]
