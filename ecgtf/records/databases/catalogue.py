"""The built-in databases, and finding any database by its name."""

import inspect
from pathlib import Path
from typing import Any

from ecgtf.records.databases.base import Database
from ecgtf.records.databases.challenge import Challenge
from ecgtf.records.databases.mendeley import Mendeley
from ecgtf.records.databases.physionet.afdb import Afdb
from ecgtf.records.databases.physionet.aftdb import Aftdb
from ecgtf.records.databases.physionet.chapman import Chapman
from ecgtf.records.databases.physionet.cinc2017 import Cinc2017
from ecgtf.records.databases.physionet.cudb import Cudb
from ecgtf.records.databases.physionet.ludb import Ludb
from ecgtf.records.databases.physionet.mitdb import Mitdb
from ecgtf.records.databases.physionet.nstdb import Nstdb
from ecgtf.records.databases.physionet.picsdb import Picsdb
from ecgtf.records.databases.physionet.ptbxl import Ptbxl
from ecgtf.records.databases.physionet.svdb import Svdb
from ecgtf.records.databases.physionet.vfdb import Vfdb
from ecgtf.registry import DATABASES, check_options

_BUILT_IN = (Mitdb, Cudb, Vfdb, Svdb, Aftdb, Afdb, Nstdb, Ludb, Mendeley, Cinc2017, Ptbxl, Chapman, Picsdb, Challenge)
DATABASES.add_built_in({database.name: database for database in _BUILT_IN})


def find_database(name: str, /, **options: Any) -> Database:
    """The database registered as `name`, built in or a user's, made with `options`.

    Example:
        >>> database = find_database("ptbxl")
        >>> database.size, database.labellings[0]
        (21799, 'ptbxl_superclass')
    """
    member = DATABASES.find(name)
    check_options(f"The database {name}", member, options, given=0)
    try:
        inspect.signature(member).bind(**options)
    except TypeError as error:
        raise ValueError(f"The database {name} is {error}. Give it as an option, or give it a default.") from None
    database = member(**options)
    if not isinstance(database, Database):
        raise ValueError(
            f"What is registered as the database {name!r} gave a {type(database).__name__}. "
            "Register a subclass of ecgtf.records.databases.Database, or a function that returns an instance of one."
        )
    database.name = name
    return database


def present_records(name: str, root: str | Path) -> list[str]:
    """The names of the recordings in `root/name` that have all their files."""
    return find_database(name).present(Path(root) / name)
