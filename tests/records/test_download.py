import errno
import hashlib
import inspect
import io
import os
import re
import subprocess
import sys
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest
import requests

from ecgtf.cli import main
from ecgtf.records.databases import (
    Database,
    Recording,
    ensure_database,
    find_database,
    mendeley,
    mendeley_archive,
    physionet_client,
    present_records,
    transfer,
)
from ecgtf.records.databases.physionet.base import AnnotatedDatabase
from ecgtf.records.databases.physionet.cinc2017 import Cinc2017
from ecgtf.records.databases.staging import LOCK, STAGING
from ecgtf.registry import DATABASES
from ecgtf.workflows import download as command

SIZES = {"a.hea": 40, "a.dat": 400_000, "sub/b.hea": 40, "sub/b.dat": 900}
FILES = {name: np.random.default_rng(seed).bytes(size) for seed, (name, size) in enumerate(SIZES.items())}
FRAGMENTS = {f"MLII/1 NSR/100m ({index}).mat": bytes([index]) * 99 for index in range(3)}


class Tiny(AnnotatedDatabase):
    records = ("a", "sub/b")

    def suffixes(self, record):
        return ".hea", ".dat"


class Handler(BaseHTTPRequestHandler):
    """Serves `server.files` under any prefix. `server.faults[path]` lists what goes wrong, one entry a request."""

    def do_GET(self):
        self.server.requests.append((self.path, self.headers["Range"]))
        faults = self.server.faults.get(self.path)
        fault = faults.pop(0) if faults else None
        if isinstance(fault, tuple):
            self.send_response(fault[0])
            self.send_header("Retry-After", fault[1])
            return self.end_headers()
        body = self.server.files.get(self.path.split("/1.0.0/")[-1])
        start = int(self.headers["Range"][6:-1]) if self.headers["Range"] and fault != "no-range" else 0
        if body is None or isinstance(fault, int) or start >= len(body):
            return self.send_error(404 if body is None else fault or 416)
        body = b"<html>Log in</html>" if fault == "garbage" else body[start:]
        self.send_response(302 if fault == "redirect" else 206 if start else 200)
        self.send_header("Location", f"/moved{self.path}")
        self.send_header("Accept-Ranges", "bytes")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[:140_000] if fault in ("drop", "stall") else body)
        if fault == "stall":
            self.server.stalled.set()
            self.server.release.wait(60)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        listing = "".join(f"{hashlib.sha256(body).hexdigest()} {name}\n" for name, body in FILES.items())
        server.files = {**FILES, "SHA256SUMS.txt": listing.encode()}
        server.faults, server.requests = {}, []
        server.stalled, server.release = threading.Event(), threading.Event()
        url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("ECGTF_PHYSIONET_URL", f"{url}/host, {url}/mirror/")
        monkeypatch.setenv("ECGTF_MENDELEY_URL", f"{url}/zip")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setitem(DATABASES, "tiny", Tiny)
        monkeypatch.setattr(transfer, "RETRY_DELAYS_S", (0, 0))
        monkeypatch.setattr(mendeley, "FRAGMENTS", len(FRAGMENTS))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.release.set()
        server.shutdown()


def fail(server, file, host, mirror=()):
    server.faults = {f"/host/tiny/1.0.0/{file}": list(host), f"/mirror/tiny/1.0.0/{file}": list(mirror)}


def on_disk(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.name != LOCK]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def ranges(server, file):
    return [asked for path, asked in server.requests if path.endswith(file)]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_fetches_only_what_is_missing(server, tmp_path):
    ensure_database("tiny", tmp_path)
    (tmp_path / "tiny/a.hea").unlink()
    server.requests.clear()
    ensure_database("tiny", tmp_path)
    assert on_disk(tmp_path / "tiny") == FILES
    assert [path.rsplit("/", 1)[1] for path, _ in server.requests] == ["SHA256SUMS.txt", "a.hea"]


def test_a_complete_database_needs_no_network_and_no_write(server, tmp_path):
    (tmp_path / "tiny/sub").mkdir(parents=True)
    for name, body in FILES.items():
        (tmp_path / "tiny" / name).write_bytes(body)
    os.utime(tmp_path / "tiny", (1, 1))
    ensure_database("tiny", tmp_path)
    assert not server.requests and (tmp_path / "tiny").stat().st_mtime == 1


@pytest.mark.parametrize(
    ("file", "host", "mirror"),
    [
        ("a.dat", ["redirect"], [404]),
        ("a.dat", [503, 429], [404]),
        ("a.dat", [404], []),
        ("a.dat", ["garbage"] * 9, []),
        ("a.dat", ["drop", "no-range"], [403]),
        ("SHA256SUMS.txt", ["garbage"] * 9, []),
    ],
)
def test_recovers_from_faults(server, tmp_path, file, host, mirror):
    fail(server, file, host, mirror)
    ensure_database("tiny", tmp_path)
    assert on_disk(tmp_path / "tiny") == FILES


def test_a_link_that_drops_is_resumed_while_it_advances(server, tmp_path, monkeypatch):
    monkeypatch.setattr(transfer, "RETRY_DELAYS_S", (0,))
    fail(server, "a.dat", ["drop"] * 9, [404])
    ensure_database("tiny", tmp_path)
    assert on_disk(tmp_path / "tiny") == FILES
    assert len({asked for asked in ranges(server, "a.dat") if asked}) >= 2


def hosts_asked(server):
    return "".join(path[1] for path, _ in server.requests)


@pytest.mark.parametrize("fault", [503, 404, "garbage"])
def test_after_one_failure_the_first_host_is_asked_again(server, tmp_path, fault):
    fail(server, "a.hea", [fault])
    ensure_database("tiny", tmp_path)
    assert hosts_asked(server) == "hhmhhh"


def test_a_dead_host_is_asked_ever_more_rarely_until_it_is_back(server, tmp_path):
    fail(server, "a.hea", [503] * 4)
    with requests.Session() as session:
        bases = [f"http://127.0.0.1:{server.server_port}/{host}/tiny/1.0.0/" for host in ("host", "mirror")]
        downloader = transfer.Downloader(bases, session)
        for number in range(18):
            downloader.fetch("a.hea", tmp_path / str(number), lambda _: None, lambda _: None)
    assert hosts_asked(server) == "hm" + "hmm" + "hmmmm" + "h" + "m" * 8 + "hhh"


def test_a_long_file_goes_back_to_the_first_host(server, tmp_path, monkeypatch):
    monkeypatch.setattr(transfer, "FIRST_TURN_S", -1)
    fail(server, "a.dat", [503])
    ensure_database("tiny", tmp_path)
    assert on_disk(tmp_path / "tiny") == FILES
    assert hosts_asked(server) == "hhhmhhh" and ranges(server, "a.dat") == [None, None, "bytes=65536-"]


@pytest.mark.parametrize("status", [404, 500])
@pytest.mark.parametrize(("name", "file"), [("tiny", "SHA256SUMS.txt"), ("tiny", "sub/b.dat"), ("mendeley", "/zip")])
def test_an_http_error_names_its_file(server, tmp_path, name, file, status):
    fail(server, file, [status] * 9, [status] * 9)
    server.files["/zip"], server.faults["/zip"] = b"zip", [status] * 9
    with pytest.raises(ConnectionError, match=f"{file}: .*HTTP {status}"):
        ensure_database(name, tmp_path)


@pytest.mark.parametrize("is_physionet", [True, False])
def test_cinc2017_needs_no_list_of_checksums(server, tmp_path, monkeypatch, is_physionet):
    if is_physionet:
        monkeypatch.setattr(physionet_client, "PHYSIONET_URLS", os.environ["ECGTF_PHYSIONET_URL"].split(", "))
        monkeypatch.delenv("ECGTF_PHYSIONET_URL")
    records = {"A00001.hea": b"header", "A00001.mat": b"samples"}
    server.files = {"REFERENCE-v3.csv": b"A00001,N\n", "training2017.zip": zipped(records)}
    monkeypatch.setattr(Cinc2017, "size", 1)
    with pytest.raises(ConnectionError, match=r"REFERENCE-v3\.csv.*wrong SHA-256"):  # these are not the real files
        ensure_database("cinc2017", tmp_path)
    assert Cinc2017.checksums.keys() == server.files.keys()
    sums = {name: hashlib.sha256(body).hexdigest() for name, body in server.files.items()}
    monkeypatch.setattr(Cinc2017, "checksums", sums)
    ensure_database("cinc2017", tmp_path)
    assert on_disk(tmp_path / "cinc2017") == records | {"REFERENCE-v3.csv": b"A00001,N\n"}
    assert bool(ranges(server, "SHA256SUMS.txt")) != is_physionet


def test_the_mirror_is_asked_before_physionet():
    assert ["amazonaws" in url for url in physionet_client.PHYSIONET_URLS] == [True, False]


@pytest.mark.parametrize(
    ("status", "header", "wait_s"),
    [(429, "30", 30), (503, 60, 60), (503, "86400", 120), (429, "soon", 0), (503, -9, 0)],
)
def test_a_busy_host_is_left_alone_for_as_long_as_it_asks(server, tmp_path, monkeypatch, status, header, wait_s):
    slept = []
    monkeypatch.setattr(transfer, "time", SimpleNamespace(sleep=slept.append, monotonic=lambda: sum(slept)))
    if isinstance(header, int):  # as a date
        header = format_datetime(datetime.now(UTC) + timedelta(seconds=header), usegmt=True)
    fail(server, "a.dat", [(status, header)], [404])
    ensure_database("tiny", tmp_path)
    assert on_disk(tmp_path / "tiny") == FILES
    assert sum(slept) == pytest.approx(wait_s, rel=0.4 if "GMT" in header else 0)


def test_a_busy_host_is_not_waited_for_while_the_mirror_delivers(server, tmp_path, monkeypatch):
    monkeypatch.setattr(transfer, "time", SimpleNamespace(sleep=pytest.fail, monotonic=lambda: 0.0))
    fail(server, "a.dat", [(429, "100")])
    ensure_database("tiny", tmp_path)
    assert on_disk(tmp_path / "tiny") == FILES


@pytest.mark.parametrize("fault", [None, 404, 500])
def test_many_files_are_fetched_at_once_with_the_same_guarantees(server, tmp_path, monkeypatch, fault):
    monkeypatch.setattr(physionet_client, "MANY_FILES", 2)
    monkeypatch.setattr(physionet_client, "CONNECTIONS", 1 if fault is None else 3)
    if fault:
        fail(server, "a.dat", [fault] * 9, [fault] * 9)
        with pytest.raises(ConnectionError, match=f"a.dat.*HTTP {fault}"):
            ensure_database("tiny", tmp_path)
        assert "a.dat" not in on_disk(tmp_path / "tiny")
        server.faults = {}
    ensure_database("tiny", tmp_path)
    assert on_disk(tmp_path / "tiny") == FILES


@pytest.mark.parametrize("leftover", [b"wrong start", FILES["a.dat"], FILES["a.dat"] + b"x"], ids=len)
def test_any_leftover_ends_in_the_right_file(server, tmp_path, leftover):
    (tmp_path / "tiny" / STAGING).mkdir(parents=True)
    (tmp_path / "tiny" / STAGING / "a.dat.part").write_bytes(leftover)
    ensure_database("tiny", tmp_path)
    assert on_disk(tmp_path / "tiny") == FILES


@pytest.mark.parametrize(("content", "reason"), [(b"other bytes", "checksum"), (bytes(600_000), "limit")], ids=len)
def test_a_wrong_file_is_never_kept(server, tmp_path, monkeypatch, content, reason):
    monkeypatch.setattr(transfer, "MAX_BYTES", 500_000)
    server.files["a.dat"] = content
    with pytest.raises(ConnectionError, match=f"a.dat.*{reason}"):
        ensure_database("tiny", tmp_path)
    assert list(on_disk(tmp_path / "tiny")) == ["a.hea"]


def test_a_file_that_is_not_served_does_not_lose_the_others(server, tmp_path):
    del server.files["a.dat"]
    with pytest.raises(ConnectionError, match=r"1 of 4 files.*a\.dat.*404.*\(1 of 2\)"):
        ensure_database("tiny", tmp_path)
    assert on_disk(tmp_path / "tiny").keys() == FILES.keys() - {"a.dat"}


@pytest.mark.parametrize("name", ["mitdb", "mendeley"])
def test_no_network_fails_without_waiting_and_says_what_to_do(server, tmp_path, monkeypatch, name):
    server.shutdown()
    server.server_close()
    monkeypatch.setattr(transfer.time, "sleep", lambda _: pytest.fail("retried with no network"))
    with pytest.raises(ConnectionError, match=r"no connection.*data\.download=false") as caught:
        ensure_database(name, tmp_path)
    assert str(tmp_path / name) in str(caught.value)
    assert not on_disk(tmp_path)


@pytest.mark.parametrize(("code", "message"), [(errno.ENOSPC, "disk is full"), (errno.EROFS, "not writable")])
def test_a_disk_that_refuses_is_named_and_the_download_resumes(server, tmp_path, monkeypatch, code, message):
    def refuse(_):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", refuse)
        with pytest.raises(OSError, match=message):
            ensure_database("tiny", tmp_path)
    assert len(server.requests) == 1 and not on_disk(tmp_path)
    ensure_database("tiny", tmp_path)
    assert on_disk(tmp_path / "tiny") == FILES


def test_a_waiting_process_takes_over_from_a_killed_one(server, tmp_path):
    fail(server, "a.dat", ["stall"])
    script = (
        "import sys, ecgtf; from ecgtf.records.databases import ensure_database\n"
        "from ecgtf.records.databases.physionet.base import AnnotatedDatabase\n"
        f"@ecgtf.register('database', 'tiny')\n{inspect.getsource(Tiny)}\n"
        "ensure_database('tiny', sys.argv[1])"
    )
    part, pause = tmp_path / "tiny" / STAGING / "a.dat.part", threading.Event()
    with subprocess.Popen([sys.executable, "-c", script, tmp_path]) as first, ThreadPoolExecutor(2) as pool:
        try:
            assert server.stalled.wait(300)
            assert any(pause.wait(0.02) or (part.exists() and part.stat().st_size) for _ in range(5000))
            waiting = [pool.submit(ensure_database, "tiny", tmp_path) for _ in range(2)]
            pause.wait(0.3)
            assert not any(job.done() for job in waiting) and not (tmp_path / "tiny/a.dat").exists()
        finally:
            first.kill()
        for job in waiting:
            job.result()
    assert on_disk(tmp_path / "tiny") == FILES
    assert [bool(asked) for asked in ranges(server, "a.dat")] == [False, True]
    assert len(ranges(server, "b.dat")) == 1


def test_verify_replaces_a_damaged_file(server, tmp_path):
    ensure_database("tiny", tmp_path)
    (tmp_path / "tiny/a.dat").write_bytes(b"cut")
    assert main(["download", "tiny", "--verify", "--root", str(tmp_path)]) == 0
    assert on_disk(tmp_path / "tiny") == FILES
    assert len(ranges(server, "b.dat")) == 1


def test_mendeley_is_unpacked_from_its_nested_zip_and_nothing_else_is(server, tmp_path):
    strays = {"../outside.mat": b"x", "MLII/../../1m (0).mat": b"x", "__MACOSX/MLII/1 NSR/._100m (0).mat": b"x"}
    server.files["/zip"] = zipped({"ECG signals/ECG signals (1000 fragments).zip": zipped(FRAGMENTS | strays)})
    server.faults["/zip"] = ["garbage"]
    ensure_database("mendeley", tmp_path / "data")
    assert on_disk(tmp_path) == {f"data/mendeley/{name}": body for name, body in FRAGMENTS.items()}


@pytest.mark.parametrize("place", ["mendeley/any name.zip", "7dybx7wyfn-3.zip", "elsewhere.zip"])
def test_mendeley_downloaded_by_hand(server, tmp_path, place):
    (tmp_path / "mendeley").mkdir()
    (tmp_path / place).write_bytes(zipped({"inner.zip": zipped(FRAGMENTS)}))
    option = ["--archive", str(tmp_path / place)] if place == "elsewhere.zip" else ["mendeley"]
    assert main(["download", *option, "--root", str(tmp_path)]) == 0
    assert len(present_records("mendeley", tmp_path)) == 3
    assert (tmp_path / place).exists() and not server.requests


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(FRAGMENTS)[:-30], "damaged"),
        (zipped(dict(list(FRAGMENTS.items())[:2])), "2 of the 3"),
        (zipped({"inner.zip": zipped(dict.fromkeys(FRAGMENTS, bytes(4000)))}), "unpacks to more"),
    ],
    ids=["cut", "incomplete", "large"],
)
def test_a_bad_archive_is_refused(server, tmp_path, monkeypatch, content, message):
    monkeypatch.setattr(mendeley_archive, "MAX_UNPACKED_BYTES", 10_000)
    (tmp_path / "given.zip").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        ensure_database("mendeley", tmp_path, archive=tmp_path / "given.zip")
    assert not on_disk(tmp_path / "mendeley")


def test_the_command_lists_reports_failures_and_goes_on(server, tmp_path, capsys):
    root = ["--root", str(tmp_path)]
    assert main(["download", "--list", *root]) == 0
    assert "0 of 48" in capsys.readouterr().out and not server.requests
    assert main(["download", "tiny", "mitbd", *root]) == 1
    assert "Choose from mitdb" in capsys.readouterr().err and not server.requests
    assert main(["download", "mendeley", "tiny", *root]) == 1
    assert "2 of 2" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("names", "fetched"),
    [
        ([], "mitdb cudb vfdb aftdb"),
        (["all"], "mitdb cudb vfdb svdb aftdb afdb nstdb ludb mendeley"),
        (["all", "PTBXL"], "mitdb cudb vfdb svdb aftdb afdb nstdb ludb mendeley ptbxl"),
    ],
)
def test_the_large_databases_are_fetched_only_by_name(tmp_path, monkeypatch, names, fetched):
    asked = []
    monkeypatch.setattr(command, "ensure_database", lambda name, *_, **__: asked.append(name))
    assert main(["download", *names, "--root", str(tmp_path)]) == 0
    assert asked == fetched.split()


class Ward(Database):
    credit = "The ward"

    def recordings(self, folder, labelling):
        return [Recording(name, folder / name, name, ("af",)) for name in (folder / "list").read_text().split()]

    def fetch(self, folder):
        with (folder / "list").open("a") as file:
            file.write("one\n")


@pytest.mark.parametrize(("size", "fetches"), [(1, 1), (None, 2)])
def test_a_users_database_is_listed_and_fetched(tmp_path, monkeypatch, capsys, size, fetches):
    monkeypatch.setitem(DATABASES, "Ward", Ward)
    monkeypatch.setattr(Ward, "size", size)
    assert main(["download", "--list", "--root", str(tmp_path)]) == 0
    assert re.search(r"Ward +0 .*The ward", capsys.readouterr().out) and not list(tmp_path.iterdir())
    assert main(["download", "Ward", "--root", str(tmp_path)]) == 0
    ensure_database("Ward", tmp_path)
    assert present_records("Ward", tmp_path) == ["one"] * fetches
    with pytest.raises(ValueError, match="no checksums"):
        ensure_database("Ward", tmp_path, verify=True)


def test_a_database_without_a_download_says_so(tmp_path, capsys):
    assert main(["download", "challenge", "--root", str(tmp_path)]) == 1
    assert "has no download" in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_the_catalogue_asks_only_for_files_that_the_publisher_lists(data_root):
    listings = list(data_root.glob("*/SHA256SUMS.txt"))
    if not listings:
        pytest.skip("needs the publisher's SHA256SUMS.txt in a database's folder")
    for listing in listings:
        listed = set(listing.read_text().split())
        assert set(find_database(listing.parent.name).wanted_files(listed)) <= listed
