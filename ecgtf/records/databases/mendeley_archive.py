"""The Mendeley fragments inside the publisher's zip, which holds another zip."""

import io
import logging
import os
import re
import zipfile
import zlib
from functools import partial
from pathlib import Path

import requests

from ecgtf.records.databases import mendeley
from ecgtf.records.databases.staging import progress_bar, publish, unfinished_path
from ecgtf.records.databases.transfer import Downloader

MENDELEY_URL = "https://data.mendeley.com/public-api/zip/7dybx7wyfn/download/3"
MAX_UNPACKED_BYTES = 200_000_000  # the fragments take 8 MB
MAX_NESTING = 2
# Only this much of a member's name becomes a path, so no member can land outside the database's folder.
_FRAGMENT = re.compile(r"(?:^|/)(MLII/\d+ \w+/\d+m \(\d+\)\.mat)\Z", re.ASCII)

log = logging.getLogger(__name__)


def fetch_fragments(folder: Path, archive: Path | None, verify: bool) -> None:
    """Write the fragments that `folder` lacks, from `archive`, from a zip lying there, or else from the publisher."""
    for file, content in _obtain_fragments(folder, archive).items():
        target = folder / file
        if not target.is_file() or (verify and target.read_bytes() != content):
            publish(content, folder, file)


def _obtain_fragments(folder: Path, archive: Path | None) -> dict[str, bytes]:
    if archive is not None:
        return read_fragments(archive)
    for candidate in find_archives(folder):
        try:
            return read_fragments(candidate)
        except ValueError as error:
            log.warning("Not using %s: %s.", candidate, error)
    unfinished = unfinished_path(folder, "mendeley.zip")
    with requests.Session() as session, progress_bar("mendeley", 1) as advance:
        downloader = Downloader([os.environ.get("ECGTF_MENDELEY_URL") or MENDELEY_URL], session)
        downloader.fetch("", unfinished, read_fragments, partial(advance, 0))
        advance(1, 0.0)
    return read_fragments(unfinished)


def read_fragments(path: Path) -> dict[str, bytes]:
    """The content of every fragment, by its path below the database's folder. The zip's CRCs are checked."""
    try:
        with zipfile.ZipFile(path) as archive:
            fragments = _Search().fragments(archive, MAX_NESTING)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise ValueError(f"{path.name} is damaged or not a zip") from error
    if len(fragments) < mendeley.FRAGMENTS:
        raise ValueError(f"{path.name} holds {len(fragments)} of the {mendeley.FRAGMENTS:,} fragments")
    return fragments


def find_archives(folder: Path) -> list[Path]:
    """Zips that a user may have put there: any inside the database's folder, or the publisher's beside it."""
    beside = [path for path in folder.parent.glob("*.zip") if re.search(r"(?i)mendeley|7dybx7|fragments", path.name)]
    return sorted(folder.rglob("[!.]*.zip")) + sorted(beside)


class _Search:
    """Descends through nested zips on one budget of unpacked bytes."""

    def __init__(self) -> None:
        self.budget = MAX_UNPACKED_BYTES

    def fragments(self, archive: zipfile.ZipFile, depth: int) -> dict[str, bytes]:
        """The largest set that one zip holds; sets are not merged, as they may be different editions."""
        found: dict[str, bytes] = {}
        nested = []
        for member in archive.infolist():
            name = member.filename.replace("\\", "/")
            if match := _FRAGMENT.search(name):
                found[match[1]] = self._read(archive, member)
            elif depth and name.lower().endswith(".zip") and not name.startswith("__MACOSX/"):
                with zipfile.ZipFile(io.BytesIO(self._read(archive, member))) as inner:
                    nested.append(self.fragments(inner, depth - 1))
        return max([found, *nested], key=len)

    def _read(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
        self.budget -= member.file_size
        if self.budget < 0:
            raise ValueError(f"the zip unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # the others unpack without bound
            raise ValueError("the zip is not compressed with deflate, as the publisher's is")
        with archive.open(member) as file:
            return file.read(member.file_size + 1)
