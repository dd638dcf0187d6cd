"""The MIT-BIH Arrhythmia Database."""

import re
from dataclasses import replace
from pathlib import Path

from ecgtf.records.databases.base import Recording
from ecgtf.records.databases.demographics import demographics, header_text
from ecgtf.records.databases.physionet.base import AnnotatedDatabase, numbered


class Mitdb(AnnotatedDatabase):
    """48 half-hour records of two leads at 360 Hz, with beats and rhythms. 114 has MLII second; 102 and 104 lack it."""

    name, credit = "mitdb", "Moody and Mark 2001"
    records = numbered("100-109 111-119 121-124 200-203 205 207-210 212-215 217 219-223 228 230-234")

    def patient(self, record: str) -> str:
        """Records 201 and 202 are of one person."""
        return f"mitdb/{'201' if record == '202' else record}"

    def recordings(self, folder: Path, labelling: str) -> list[Recording]:
        """The records present. A header's first comment starts with the age and the sex, as in `# 69 M`."""
        recordings = []
        for recording in super().recordings(folder, labelling):
            comment = re.search(r"(?m)^#\s*(\S+) ([MF])\b", header_text(recording.path))
            recordings.append(replace(recording, metadata=demographics(*comment.groups()) if comment else {}))
        return recordings
