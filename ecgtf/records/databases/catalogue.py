"""The public databases: their records, their files, and which records share a patient."""

from dataclasses import dataclass
from pathlib import Path

from ecgtf.records.databases import mendeley


@dataclass(frozen=True)
class Database:
    """`records` are paths below the database's folder; a record is present when it has each of `suffixes`."""

    name: str
    version: str
    credit: str
    records: tuple[str, ...]
    suffixes: tuple[str, ...] = (".hea", ".dat", ".atr")

    @property
    def size(self) -> int:
        return mendeley.FRAGMENTS if self.name == "mendeley" else len(self.records)

    def files(self, record: str) -> list[str]:
        pure_noise = self.name == "nstdb" and record in ("bw", "em", "ma")
        return [record + suffix for suffix in self.suffixes if not (pure_noise and suffix == ".atr")]


def _numbered(ranges: str, pattern: str = "{}") -> tuple[str, ...]:
    bounds = [part.split("-") for part in ranges.split()]
    return tuple(pattern.format(number) for ends in bounds for number in range(int(ends[0]), int(ends[-1]) + 1))


_MITDB = _numbered("100-109 111-119 121-124 200-203 205 207-210 212-215 217 219-223 228 230-234")
_AFTDB = (
    *(name for group in "nst" for name in _numbered("1-10", f"learning-set/{group}{{:02d}}")),
    *_numbered("1-30", "test-set-a/a{:02d}"),
    *_numbered("1-20", "test-set-b/b{:02d}"),
)
# 00735 and 03665 are left out: they have no signals even at the source.
_AFDB = _numbered(
    "4015 4043 4048 4126 4746 4908 4936 5091 5121 5261 6426 6453 "
    "6995 7162 7859 7879 7910 8215 8219 8378 8405 8434 8455",
    "{:05d}",
)
_NSTDB = (*(f"{base}e{snr}" for base in (118, 119) for snr in ("00", "06", "12", "18", "24", "_6")), "bw", "em", "ma")
_LUDB_LEADS = (".i", ".ii", ".iii", ".avr", ".avl", ".avf", ".v1", ".v2", ".v3", ".v4", ".v5", ".v6")

DATABASES = {
    database.name: database
    for database in (
        Database("mitdb", "1.0.0", "Moody and Mark 2001", _MITDB),
        Database("cudb", "1.0.0", "Nolle et al. 1986", _numbered("1-35", "cu{:02d}")),
        Database("vfdb", "1.0.0", "Greenwald 1986", _numbered("418-430 602 605 607 609-612 614 615")),
        Database("svdb", "1.0.0", "Greenwald 1990", _numbered("800-812 820-829 840-894")),
        Database("aftdb", "1.0.0", "Moody 2004", _AFTDB, (".hea", ".dat")),
        Database("afdb", "1.0.0", "Moody and Mark 1983", _AFDB),
        Database("nstdb", "1.0.0", "Moody, Muldrow and Mark 1984", _NSTDB),
        Database(
            "ludb", "1.0.1", "Kalyakulina et al. 2020", _numbered("1-200", "data/{}"), (".hea", ".dat", *_LUDB_LEADS)
        ),
        Database("mendeley", "3", "Pławiak 2017", (), (".mat",)),
    )
}
_SAME_PATIENT = {"mitdb/202": "mitdb/201", "aftdb/a08": "aftdb/a01"}


def find_database(name: str) -> Database:
    if name not in DATABASES:
        raise ValueError(f"There is no database named {name!r}. Choose from {', '.join(DATABASES)}.")
    return DATABASES[name]


def present_records(name: str, root: Path) -> list[str]:
    """The records of `root/name` that have all their files."""
    database, folder = find_database(name), Path(root) / name
    if name == "mendeley":
        return mendeley.list_fragments(folder)
    return [record for record in database.records if all((folder / file).is_file() for file in database.files(record))]


def patient_of(database: str, record: str) -> str:
    """An identifier that is equal for two records of one person, across databases too."""
    name = record.rsplit("/", 1)[-1]
    if database in ("mendeley", "nstdb") and name[:3].isdigit():
        database, name = "mitdb", name[:3]
    elif database == "aftdb" and name.startswith("t"):
        name = f"s{name[1:]}"
    patient = f"{database}/{name}"
    return _SAME_PATIENT.get(patient, patient)


def has_known_patient(database: str, record: str) -> bool:
    """aftdb's test-set-b pairs records in an unknown way, and overlaps its learning set."""
    return not (database == "aftdb" and record.startswith("test-set-b"))
