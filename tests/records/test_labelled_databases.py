"""The databases that label whole recordings, on small samples in their publishers' layouts."""

import hashlib
import shutil
import threading
import zipfile
from collections import Counter
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from scipy.io import savemat

from ecgtf.records.databases import ensure_database, find_database
from ecgtf.records.databases.physionet.chapman import Chapman
from ecgtf.records.databases.physionet.cinc2017 import Cinc2017, split_of
from ecgtf.records.databases.physionet.ptbxl import Ptbxl

COUNTS = np.arange(200, dtype=np.int16).reshape(2, 100)
STATEMENTS = """,description,diagnostic,form,rhythm,diagnostic_class,diagnostic_subclass
NORM,normal,1.0,,,NORM,NORM
NDT,"T, abnormal",1.0,1.0,,STTC,STTC
ASMI,infarct,1.0,,,MI,AMI
PVC,beat,,1.0,,,
SR,sinus,,,1.0,,
SBRAD,slow,,,1.0,,
AFIB,fibrillation,,,1.0,,
PACE,paced,,,1.0,,
"""
PTBXL = [  # patient, statements, fold
    ("7.0", "{'NORM': 100.0, 'SBRAD': 0.0}", 1),
    ("7.0", "{'NDT': 0.0, 'ASMI': 15.0, 'PVC': 100.0, 'AFIB': 0.0}", 8),
    ("8.0", "{'SR': 0.0, 'PACE': 100.0}", 9),
    ("9.0", "{'NORM': 80.0}", 10),
]
NAMES = (
    "\ufeffAcronym Name,Full Name,Snomed_CT\r\nLBBB,block,164909002\r\nLFBBB,front\xa0block,164909002\r\n"
    "SR,sinus,426783006\r\nAFIB,fibrillation,164889003\r\nAF,flutter,164890007\r\n"
)
CHAPMAN = ["#Dx: 164909002,164889003,55827005", "# Dx: 426783006, 164890007", "#Dx: 426783006"]


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8", newline="")


def write_record(path, comment="", suffix=".mat"):
    fmt = "16+24" if suffix == ".mat" else "16"
    leads = "".join(f"{path.name}{suffix} {fmt} 1000/mV 16 0 0 0 0 {lead}\n" for lead in ("I", "II"))
    write(path.with_suffix(".hea"), f"{path.name} 2 100 100\n{leads}{comment}\n")
    if suffix == ".mat":
        savemat(path.with_suffix(".mat"), {"val": COUNTS}, format="4")
    else:
        path.with_suffix(suffix).write_bytes(COUNTS.T.tobytes())


def write_cinc2017(folder, inside=""):
    for number in range(1, 5):
        write_record(folder / inside / f"A{number:05d}")
    write(folder / "REFERENCE-v3.csv", "A00001,N\r\nA00002,A\r\nA00003,O\r\nA00004,~\r\n")


def write_ptbxl(folder):
    rows = ["ecg_id,patient_id,scp_codes,strat_fold,filename_lr"]
    for number, (patient, codes, fold) in enumerate(PTBXL, 1):
        write_record(folder / f"records100/00000/{number:05d}_lr", suffix=".dat")
        rows.append(f'{number},{patient},"{codes}",{fold},records100/00000/{number:05d}_lr')
    write(folder / "ptbxl_database.csv", "\n".join(rows))
    write(folder / "scp_statements.csv", STATEMENTS)


def write_chapman(folder):
    for number, comment in enumerate(CHAPMAN, 1):
        write_record(folder / f"WFDBRecords/01/010/JS{number:05d}", comment)
    write(folder / "ConditionNames_SNOMED-CT.csv", NAMES)


def labels(name, folder, labelling, /, **options):
    return [";".join(recording.labels) for recording in find_database(name, **options).recordings(folder, labelling)]


@pytest.mark.parametrize(
    ("name", "labelling", "expected"),
    [
        ("cinc2017", "cinc2017", ["normal", "af", "other", "noisy"]),
        ("cinc2017", "rhythm3", ["N", "AFIB", "", "NOISE"]),
        ("ptbxl", "ptbxl_superclass", ["NORM", "MI;STTC", "", "NORM"]),
        ("ptbxl", "ptbxl_subclass", ["NORM", "AMI;STTC", "", "NORM"]),
        ("ptbxl", "ptbxl_diagnostic", ["NORM", "ASMI;NDT", "", "NORM"]),
        ("ptbxl", "ptbxl_form", ["", "NDT;PVC", "", ""]),
        ("ptbxl", "ptbxl_rhythm", ["SBRAD", "AFIB", "PACE;SR", ""]),
        ("ptbxl", "ptbxl_all", ["NORM;SBRAD", "AFIB;ASMI;NDT;PVC", "PACE;SR", "NORM"]),
        ("ptbxl", "rhythm3_broad", ["N", "AFIB", "OTHER", ""]),
        ("ptbxl", "rhythm4", ["N", "AFIB", "", ""]),
        ("chapman", "snomed", ["AFIB;CLBBB;VCLVH", "AFLT;SR", "SR"]),
        ("ptbxl", "snomed", ["SBRAD", "AFIB;MI;PVC;STTC;TAB_", "PACE;SR", ""]),
        ("ptbxl", "ptbxl_statements", ["NORM;SBRAD", "AFIB;ASMI;MI;NDT;PVC;STTC", "PACE;SR", "NORM"]),
        ("chapman", "source", ["AFIB", "", "N"]),
    ],
)
def test_labels_and_signals(tmp_path, name, labelling, expected):
    {"cinc2017": write_cinc2017, "ptbxl": write_ptbxl, "chapman": write_chapman}[name](tmp_path)
    assert labels(name, tmp_path, labelling) == expected
    database = find_database(name)
    np.testing.assert_allclose(database.read(database.recordings(tmp_path, labelling)[0]).signal, COUNTS / 1000)


@pytest.mark.parametrize("name", ["cinc2017", "ptbxl", "chapman", "challenge"])
def test_an_unknown_labelling_names_those_there_are(tmp_path, name):
    with pytest.raises(ValueError, match=f"no labelling 'beats6'.*{find_database(name).labellings[0]}.*rhythm3"):
        labels(name, tmp_path, "beats6")


def test_ptbxl_lists_what_is_on_disk_with_its_folds_and_patients(tmp_path):
    write_ptbxl(tmp_path)
    (tmp_path / "records100/00000/00001_lr.dat").unlink()
    recordings = find_database("ptbxl").recordings(tmp_path, "rhythm3")
    assert [(r.patient, r.split) for r in recordings] == [("ptbxl/7", "train"), ("ptbxl/8", "val"), ("ptbxl/9", "test")]
    table = tmp_path / "ptbxl_database.csv"
    write(table, table.read_text().replace(",10,records", ",11,records"))
    assert "strat_fold" in find_database("ptbxl").recordings(tmp_path, "rhythm3")[-1].problem
    write(table, "<html>")
    with pytest.raises(ValueError, match=r"no column.*ecgtf download ptbxl"):
        labels("ptbxl", tmp_path, "rhythm3")
    table.unlink()
    with pytest.raises(FileNotFoundError, match="ecgtf download ptbxl"):
        labels("ptbxl", tmp_path, "rhythm3")


@pytest.mark.parametrize("inside", ["training2017", "training/A00"])
def test_cinc2017_unpacked_by_hand_with_a_record_that_has_no_label(tmp_path, inside):
    write_cinc2017(tmp_path, inside)
    write_record(tmp_path / inside / "A00005")
    *good, bad = find_database("cinc2017").recordings(tmp_path, "cinc2017")
    assert [(r.name, r.path.parent, r.split) for r in good] == [
        (name, tmp_path / inside, split_of(name)) for name in ("A00001", "A00002", "A00003", "A00004")
    ]
    assert bad.labels == () and "REFERENCE-v3.csv" in bad.problem


def test_the_split_of_cinc2017_never_changes():
    splits = [split_of(f"A{number:05d}") for number in range(1, 8529)]
    assert hashlib.sha256(" ".join(splits).encode()).hexdigest()[:12] == "0c297e4c2672"
    shares = {split: count / len(splits) for split, count in Counter(splits).items()}
    assert shares == pytest.approx({"train": 0.7, "val": 0.1, "test": 0.2}, abs=0.01)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text.replace("100\nb.mat 16+24 1000/", "10000/", 1), "does not start with"),
        (lambda text: text.replace("b 2 ", "b 12 "), "announces 12 leads and describes 2"),
        (lambda text: text.replace("Dx", "Rx"), "no Dx line"),
        (lambda text: "", "does not start with"),
        (lambda text: "\0\xff" * 99, "does not start with"),
        (None, ".mat file is missing"),
    ],
)
def test_a_broken_record_is_named_and_the_listing_goes_on(tmp_path, damage, cause):
    for name in ("a", "g1/b", "g1/deeper/c"):
        write_record(tmp_path / name, "#Dx: 426783006")
    if damage:
        write(tmp_path / "g1/b.hea", damage((tmp_path / "g1/b.hea").read_text()))
    else:
        (tmp_path / "g1/b.mat").unlink()
    first, broken, last = find_database("challenge").recordings(tmp_path, "snomed")
    assert first.labels == last.labels == ("SR",) and last.name == "g1/deeper/c" and last.problem is None
    assert broken.labels == () and cause in broken.problem


def test_a_challenge_folder_elsewhere_with_the_challenges_own_names(tmp_path):
    write_record(tmp_path / "mine/JS00001", "# Dx: 164889003,164890007,1")
    header = tmp_path / "mine/JS00001.hea"
    write(header, header.read_text().replace("2 100 100", "2 100 100 05-Feb-2020 11:39:16").replace("\n", "\r\n"))
    write(tmp_path / "mine/dx_mapping_scored.csv", "Dx,SNOMED CT Code,Abbreviation\nfib,164889003,AF\n")
    write(tmp_path / "mine/dx_mapping_unscored.csv", "Dx,SNOMEDCTCode,Abbreviation\nflutter,164890007,AFL\nx,1,AF\n")
    write(tmp_path / "names.csv", NAMES)
    (tmp_path / "mine/loop").symlink_to(tmp_path / "mine")
    mine = partial(labels, "challenge", tmp_path / "unused", "snomed", folder=tmp_path / "mine")
    assert mine() == ["1;AFIB;AFLT"]
    assert find_database("challenge").synonyms(tmp_path / "mine")["AF"] == "AFIB"
    assert mine(names=tmp_path / "names.csv") == ["1;AFIB;AFLT"]
    assert find_database("challenge", names=tmp_path / "names.csv").synonyms(tmp_path / "mine")["AF"] == "AFLT"
    assert find_database("challenge").recordings(tmp_path / "mine", "snomed")[0].patient == "chapman/JS00001"
    with pytest.raises(ValueError, match="not a names file"):
        mine(names=header)
    with pytest.raises(FileNotFoundError, match="Check the path"):
        mine(folder=tmp_path / "absent")


def test_twin_codes_share_a_name_and_other_codes_keep_their_own(tmp_path):
    for name, codes in {"a": "59118001,713427006", "b": "59118001", "c": "11,12,13", "d": "57054005"}.items():
        write_record(tmp_path / name, f"#Dx: {codes}")
    write(tmp_path / "dx_mapping.csv", "SNOMED,Abbreviation\n11,MINE\n12,CD\n59118001,RBBB\n57054005,AMI\n")
    assert labels("challenge", tmp_path, "snomed") == ["CRBBB", "CRBBB", "12;13;MINE", "ACMI"]
    synonyms = find_database("challenge").synonyms(tmp_path)
    assert synonyms["RBBB"] == synonyms["713427006"] == "CRBBB" and not {"MINE", "CD", "AMI"} & set(synonyms)


def test_a_header_gives_age_and_sex_and_nothing_else(tmp_path):
    write_record(tmp_path / "georgia/E00001", "#Name: Ada\n#Born: 1950-01-01\n# Age: 61\n# Sex: Female\n#Dx: 1")
    write_record(tmp_path / "HR00001", "#Age: 300\n#Sex: M\n#Dx: 1")
    write_record(tmp_path / "JS00001", "#Age: NaN\n#Sex: Unknown\n#Dx: 1")
    write_record(tmp_path / "JS20001", "#Age: -1\n#Dx: 1")
    database = find_database("challenge")
    assert [(r.metadata, database.first_published_in(r)) for r in database.recordings(tmp_path, "snomed")] == [
        ({"age": 90, "sex": "male"}, "ptbxl"),
        ({}, "chapman"),
        ({}, "challenge"),
        ({"age": 61, "sex": "female", "site": "georgia"}, "challenge"),
    ]


def test_ptbxl_gives_its_metadata_and_its_axis(tmp_path):
    write_ptbxl(tmp_path)
    table = tmp_path / "ptbxl_database.csv"
    more = ["age,sex,site,device,heart_axis", "56.0,1,0.0,CS-12,ALAD", "300.0,0,,,MID", ",,,,", ",,,,"]
    write(table, "\n".join(f"{row},{cells}" for row, cells in zip(table.read_text().splitlines(), more, strict=True)))
    database = find_database("ptbxl")
    first, second, third, _ = database.recordings(tmp_path, "snomed")
    assert first.metadata == {"age": 56, "sex": "female", "site": "0", "device": "CS-12"} and "LAD" in first.labels
    assert second.metadata == {"age": 90, "sex": "male"} and third.metadata == {}
    assert [name for name in database.labellings if database.has_negatives(name)] == ["snomed"]


def files_in(folder):
    files = [path for path in folder.rglob("[!.]*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Yields a function that serves a folder as a project, and returns the list of the files requested."""
    requested = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requested.append(self.path.rpartition("/")[2])

    def serve(folder, address):
        sums = "".join(f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in files_in(folder).items())
        write(shutil.copytree(folder, tmp_path / "host" / address) / "SHA256SUMS.txt", sums)
        return requested

    for database, size in ((Cinc2017, 4), (Ptbxl, len(PTBXL)), (Chapman, len(CHAPMAN))):
        monkeypatch.setattr(database, "size", size)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=tmp_path / "host")) as server:
        monkeypatch.setenv("ECGTF_PHYSIONET_URL", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield serve
        server.shutdown()


def write_picsdb(folder):
    for infant in range(1, 11):
        for suffix in ("hea", "dat", "qrsc"):
            write(folder / f"infant{infant}_ecg.{suffix}", f"{infant} {suffix}")


@pytest.mark.parametrize(
    ("name", "address", "write_sample", "unwanted"),
    [
        ("ptbxl", "ptb-xl/1.0.3", write_ptbxl, "records500/00000/00001_hr.dat"),
        ("chapman", "ecg-arrhythmia/1.0.0", write_chapman, "WFDBRecords/11/116/JS10647.hea"),
        ("picsdb", "picsdb/1.0.0", write_picsdb, "infant1_resp.dat"),
    ],
)
def test_downloads_take_only_what_is_needed(serve, tmp_path, name, address, write_sample, unwanted):
    write_sample(tmp_path / "sample")
    wanted = files_in(tmp_path / "sample")
    write(tmp_path / "sample" / unwanted, "large")
    requested = serve(tmp_path / "sample", address)
    for _ in range(2):
        ensure_database(name, tmp_path / "data")
    assert files_in(tmp_path / "data" / name) == wanted
    assert len(requested) == len(wanted) + 1


@pytest.fixture
def cinc2017(serve, tmp_path):
    """The files that a download must end with, and the list of those requested."""
    write_cinc2017(tmp_path / "sample")
    wanted = files_in(tmp_path / "sample")
    write(tmp_path / "project/REFERENCE-v3.csv", wanted["REFERENCE-v3.csv"].decode())
    with zipfile.ZipFile(tmp_path / "project/training2017.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in wanted.items():
            archive.writestr(f"training2017/{name.replace('-v3', '')}", content)
    return wanted, serve(tmp_path / "project", "challenge-2017/1.0.0")


def test_cinc2017_is_unpacked_and_a_part_is_completed(cinc2017, tmp_path):
    (wanted, requested), folder = cinc2017, tmp_path / "data/cinc2017"
    ensure_database("cinc2017", folder.parent)
    assert files_in(folder) == wanted
    write(folder / "REFERENCE-v3.csv", "A00001,N\n")
    ensure_database("cinc2017", folder.parent)
    assert files_in(folder) == wanted and requested.count("training2017.zip") == 1
    write(folder / "A00002.mat", "damaged")
    ensure_database("cinc2017", folder.parent, verify=True)
    assert files_in(folder) == wanted


def test_cinc2017_downloaded_by_hand(cinc2017, tmp_path):
    (wanted, requested), folder = cinc2017, shutil.copytree(tmp_path / "project", tmp_path / "data/cinc2017")
    whole = (folder / "training2017.zip").read_bytes()
    (folder / "training2017.zip").write_bytes(whole[:-40])
    with pytest.raises(ValueError, match=r"damaged.*Delete it"):
        ensure_database("cinc2017", folder.parent)
    (folder / "training2017.zip").write_bytes(whole)
    ensure_database("cinc2017", folder.parent)
    assert files_in(folder) == wanted | {"training2017.zip": whole} and not requested


def test_thinning_ptbxl_drops_only_plain_sinus_rhythm_from_training(tmp_path, monkeypatch):
    more = [("1.0", "{'SR': 0.0}", 1), ("2.0", "{'SR': 0.0, 'PVC': 100.0}", 1), ("3.0", "{'SR': 0.0}", 10)]
    monkeypatch.setitem(globals(), "PTBXL", [*PTBXL, *more, ("4.0", "{'PACE': 0.0, 'AFLT': 0.0}", 1)])
    write_ptbxl(tmp_path)
    assert labels("ptbxl", tmp_path, "rhythm3_broad", thin_sinus=9) == ["N", "AFIB", "OTHER", "", "", "N", "N", ""]
