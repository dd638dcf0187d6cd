import csv
import io
import random
from contextlib import nullcontext
from pathlib import Path

import pytest

from ecgtf.records.labels.table import read_label_table

TABLE = "file,label,patient\na.csv,normal,007\nsub/Zoë.edf,Fibrillation légère,NA\n100,normal,1e3\n"
HEAD = "file,label,patient,fs,unit,lead,start_s,end_s\n"


@pytest.fixture
def read(tmp_path):
    for name in ("a.csv", "sub/Zoë.edf", "100.hea", "100.dat", "100.atr", "x/twin.csv", "y/twin.csv"):
        (tmp_path / "ecg" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "ecg" / name).touch()

    def read(content):
        (tmp_path / "labels.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_label_table(tmp_path / "labels.csv", tmp_path / "ecg")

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
        (b"PK\x03\x04", "CSV UTF-8"),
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
        (HEAD + "a.csv,[],1\n", "line 2 has no label"),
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
