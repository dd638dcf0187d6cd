"""A command's source that names many records: a database, or a folder of WFDB records."""

from pathlib import Path

from ecgtf.files import data_dir
from ecgtf.records.databases import find_database
from ecgtf.registry import DATABASES


def records_in(source: str) -> dict[str, Path] | None:
    """Its usable records by name, or None if `source` is one file."""
    path = Path(source).expanduser()
    if source in DATABASES and not path.is_file():
        return _of_database(source)
    if not path.is_dir():
        return None
    if not (names := sorted(header.stem for header in path.glob("*.hea"))):
        raise FileNotFoundError(f"{path} holds no WFDB records (.hea files). Name one recording in it instead.")
    return {name: path / name for name in names}


def _of_database(name: str) -> dict[str, Path]:
    database, folder = find_database(name), data_dir() / name
    recordings = database.recordings(folder, (*database.labellings, "source")[0]) if folder.is_dir() else []
    for recording in recordings:
        if recording.problem:
            print(f"Leaving out {recording.name}: {recording.problem}.")
    paths = {recording.name: recording.path for recording in recordings if not recording.problem}
    if not paths:
        raise FileNotFoundError(f"{folder} holds no records. Run `ecgtf download {name}`.")
    print(f"{name}: {len(recordings)}{f' of {database.size}' if database.size else ''} records are present.")
    return paths
