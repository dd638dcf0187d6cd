"""Completing a database on disk."""

import errno
import os
from pathlib import Path

from ecgtf.records.databases.base import Database
from ecgtf.records.databases.catalogue import find_database
from ecgtf.records.databases.staging import exclusive_download


def ensure_database(name: str, root: str | Path, verify: bool = False, archive: Path | None = None) -> None:
    """Fetch what `root/name` lacks. If it is complete, return at once, with no network and no write.

    Args:
        name: A built-in database, or one that a plugin registered.
        root: The data folder, which holds a folder for each database.
        verify: Also compare the files present with the publisher's, and replace those that differ.
        archive: Mendeley's zip, downloaded by hand.

    Raises:
        ConnectionError: A file could not be had. Those that arrived are kept, and another call resumes.
    """
    options = {"archive": archive} if name == "mendeley" else {}
    complete_database(find_database(name, **options), Path(root) / name, verify)


def complete_database(database: Database, folder: Path, verify: bool = False) -> None:
    """`ensure_database` for a database that is already made, perhaps with options. One process fetches at a time."""
    if not verify and _needs_nothing(database, folder):
        return
    if verify and not can_verify(database):
        database.verify(folder)  # refuses, before any folder is made
    try:
        with exclusive_download(folder):
            if verify:
                database.verify(folder)
            elif not _needs_nothing(database, folder):  # another process may have done it while this one waited
                database.fetch(folder)
    except ConnectionError as error:
        raise ConnectionError(f"Cannot download {database.name} ({error}). {_remedy(database, folder)}") from error
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            message = "The disk is full. Free some space, or set ECGTF_DATA to another disk; the download resumes"
            raise OSError(error.errno, message, str(folder)) from error
        if error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
            raise PermissionError(
                f"Cannot download {database.name}: {folder} is not writable. Set ECGTF_DATA to a folder that is. "
                + _remedy(database, folder)
            ) from error
        raise


def can_download(database: Database) -> bool:
    """Whether the database defines `fetch`."""
    return type(database).fetch is not Database.fetch


def can_verify(database: Database) -> bool:
    """Whether the database defines `verify`."""
    return type(database).verify is not Database.verify


def _needs_nothing(database: Database, folder: Path) -> bool:
    if not can_download(database):
        return True
    if database.size is None:  # only its `fetch` knows what is lacking, but a read-only copy is taken as it is
        return not os.access(folder, os.W_OK) and bool(database.present(folder))
    return len(database.present(folder)) >= database.size


def _remedy(database: Database, folder: Path) -> str:
    count = f"{len(database.present(folder))}" + (f" of {database.size}" if database.size else "")
    return (
        f"Try again, or put {database.where_to_get()} in {folder.absolute()}. "
        f"To train on the records present ({count}), add data.download=false."
    )
