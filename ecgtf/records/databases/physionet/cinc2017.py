"""The public part of the PhysioNet/Computing in Cardiology Challenge 2017."""

import hashlib
import re
import zipfile
import zlib
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path

from ecgtf.records.databases.base import Recording, files_below
from ecgtf.records.databases.physionet.base import PhysioNetDatabase
from ecgtf.records.databases.staging import progress_bar, publish

ARCHIVE, REFERENCE = "training2017.zip", "REFERENCE-v3.csv"
# PhysioNet publishes no list of checksums for this project. Several public downloaders agree on these.
CHECKSUMS = {
    ARCHIVE: "25fdbab36bb6724b66a4d2c26ff89f6b9d6ff87e6aed714d24cf5bf071cd1255",
    REFERENCE: "ae517e474b0bc89a7517ad876b5b4dadc6c94f680d0665c04746db9432df855b",
}
CLASSES = {"N": ("normal",), "A": ("af",), "O": ("other",), "~": ("noisy",)}
RHYTHMS: dict[str, tuple[str, ...]] = {"N": ("N",), "A": ("AFIB",), "O": (), "~": ("NOISE",)}
LABELS: dict[str, Mapping[str, tuple[str, ...]]] = {"cinc2017": CLASSES, "rhythm3_broad": RHYTHMS | {"O": ("OTHER",)}}
MAX_MEMBER_BYTES = 100_000  # the longest record, of 61 s, has 37 kB
# Chosen by the classes' counts alone, so that each class is divided in nearly the same shares. Changing it changes
# the test set of every published figure.
SPLIT_SALT = 9496
_RECORD_FILE = re.compile(r"(?:^|/)(A\d{5}\.(?:hea|mat))\Z", re.ASCII)


class Cinc2017(PhysioNetDatabase):
    """One handheld lead of 9 to 61 s at 300 Hz, often inverted, with one label a record.

    No patient is named, so each record counts as one. The challenge's test set is hidden, so `split_of` makes one.
    """

    name, project, credit, size = "cinc2017", "challenge-2017", "Clifford et al. 2017", 8_528
    labellings = ("cinc2017",)
    checksums = CHECKSUMS

    def recordings(self, folder: Path, labelling: str) -> list[Recording]:
        """The records on disk, by name. One that the table of labels lacks has a `problem`."""
        self.check_labelling(labelling)
        paths = _records_on_disk(folder)
        if paths and not (folder / REFERENCE).is_file():
            raise FileNotFoundError(
                f"{folder / REFERENCE} is missing, and holds cinc2017's labels. Run `ecgtf download cinc2017`."
            )
        symbols, labels = _read_reference(folder), LABELS.get(labelling, RHYTHMS)
        return [
            Recording(
                name,
                folder / path,
                f"cinc2017/{name}",
                labels[symbols[name]] if name in symbols else (),
                split_of(name),
                problem=None if name in symbols else f"{REFERENCE} gives it none of the labels N, A, O and ~",
            )
            for name, path in sorted(paths.items())
        ]

    def present(self, folder: Path) -> list[str]:
        """The records that are on disk and have a label."""
        return sorted(_records_on_disk(folder).keys() & _read_reference(folder).keys())

    def wanted_files(self, listed: Collection[str]) -> list[str]:
        """The final labels, and the zip of the records."""
        return [REFERENCE, ARCHIVE]

    def _download(self, folder: Path, verify: bool) -> None:
        from ecgtf.records.databases.physionet_client import connect  # requests is slow to import

        size = self.size or 0
        if not verify and (folder / ARCHIVE).is_file() and len(_records_on_disk(folder)) < size:
            _unpack(folder / ARCHIVE, folder, verify=False)  # put there by hand
            if len(self.present(folder)) >= size:
                return
        with connect(self._address(), folder, self.wanted_files, self.checksums) as client:
            # A table that lists only a part of the records is replaced too.
            client.complete([REFERENCE], verify or len(_read_reference(folder)) < size)
            if verify or len(_records_on_disk(folder)) < size:
                with progress_bar(self.name, 1) as advance:
                    archive = client.stage(ARCHIVE, partial(advance, 0))
                    advance(1, 0.0)
                _unpack(archive, folder, verify)


def split_of(record: str) -> str:
    """The record's side: "test" for a fifth, "val" for a tenth, else "train".

    It depends on the name alone, so a record keeps its side whichever others are present.
    """
    digest = hashlib.sha256(f"{SPLIT_SALT}/{record}".encode()).digest()
    tenth = int.from_bytes(digest[:8], "big") % 10
    return "test" if tenth < 2 else "val" if tenth == 2 else "train"


def _records_on_disk(folder: Path) -> dict[str, str]:
    """Each record's path below `folder`, where the zip may have been unpacked into a subfolder. The topmost wins."""
    files = files_below(folder)
    headers = [file for file in files if file.endswith(".hea") and _RECORD_FILE.search(file)]
    stems = sorted((file[:-4] for file in headers), key=lambda stem: (stem.count("/"), stem), reverse=True)
    return {stem.rpartition("/")[2]: stem for stem in stems if f"{stem}.mat" in files}


def _read_reference(folder: Path) -> dict[str, str]:
    if not (folder / REFERENCE).is_file():
        return {}
    text = (folder / REFERENCE).read_text("utf-8-sig", "replace")
    return dict(re.findall(r'(A\d{5})"?[,;\t] *"?([NAO~])"? *$', text, re.MULTILINE))


def _unpack(archive: Path, folder: Path, verify: bool) -> None:
    """Write the records that are absent. Only a member's last name becomes a path, so none lands outside `folder`."""
    on_disk = _records_on_disk(folder)
    try:
        with zipfile.ZipFile(archive) as members:
            for member in members.infolist():
                if not (match := _RECORD_FILE.search(member.filename)):
                    continue
                record, suffix = match[1][:-4], match[1][-4:]
                if record in on_disk and not verify:
                    continue
                is_deflated = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
                if member.file_size > MAX_MEMBER_BYTES or not is_deflated:  # other methods unpack without bound
                    raise zipfile.BadZipFile(f"{match[1]} is not as the publisher packed it")
                with members.open(member) as packed:
                    content = packed.read(member.file_size + 1)
                file = on_disk.get(record, record) + suffix
                if not (folder / file).is_file() or (folder / file).read_bytes() != content:
                    publish(content, folder, file)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"{archive} is damaged ({error}). Delete it, and run `ecgtf download cinc2017`.") from error
