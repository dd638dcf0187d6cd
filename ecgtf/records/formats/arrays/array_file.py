"""A MATLAB, NumPy or HDF5 file, which holds one recording or many."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ecgtf.records.formats.arrays.assembly import read_variables
from ecgtf.records.formats.arrays.hdf5 import load_hdf5
from ecgtf.records.formats.arrays.numpy_file import load_npy, load_npz
from ecgtf.records.formats.arrays.stacks import Stack, find_stack, read_stack
from ecgtf.records.formats.arrays.variables import Variables
from ecgtf.records.formats.channels import Request
from ecgtf.records.notes import Note, collect_notes
from ecgtf.records.record import Record

Kind = Literal["npy", "npz", "hdf5", "matlab"]


@dataclass
class ArrayFile:
    """The file's variables, of which the large ones may still be on disk. `info` is a MAT-file's .info file."""

    kind: Kind
    variables: Variables
    info: Path | None = None
    notes: Sequence[Note] = ()  # from loading it
    _stacks: dict[tuple[object, ...], Stack | None] = field(default_factory=dict)

    @classmethod
    def load(cls, path: Path, kind: Kind, request: Request, info: Path | None = None) -> "ArrayFile":
        """Read the file's small variables, and the shapes of the others."""
        if kind == "matlab":
            from ecgtf.records.formats.arrays.matlab import load_matlab  # SciPy loads slowly

            return cls(kind, load_matlab(path), info)
        if kind == "npz":
            with collect_notes() as notes:
                return cls(kind, load_npz(path, request), notes=notes)
        return cls(kind, load_npy(path) if kind == "npy" else load_hdf5(path))

    def stack(self, request: Request) -> Stack | None:
        """The file's recordings, or None if it holds one."""
        if self.kind == "matlab":
            from ecgtf.records.formats.arrays.matlab import has_own_layout

            if has_own_layout(self.variables, self.info):
                return None
        key = request.lead, request.lead_names, request.row is None
        if key not in self._stacks:
            self._stacks[key] = find_stack(self.variables, request, is_matlab=self.kind == "matlab")
        return self._stacks[key]

    def read(self, name: str, request: Request) -> Record:
        """Read the file's recording, or the one that `request.row` numbers."""
        for note in self.notes:
            request.warn(note.message)
        if stack := self.stack(request):
            return read_stack(stack, name, request)
        request.check_row(1)
        if self.kind != "matlab":
            return read_variables(self.variables, name, request)
        from ecgtf.records.formats.arrays.matlab import read_matlab

        return read_matlab(self.variables, name, request, self.info)
