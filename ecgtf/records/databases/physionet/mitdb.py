"""The MIT-BIH Arrhythmia Database."""

from ecgtf.records.databases.physionet.base import AnnotatedDatabase, numbered


class Mitdb(AnnotatedDatabase):
    """48 half-hour records of two leads at 360 Hz, with beats and rhythms. 114 has MLII second; 102 and 104 lack it."""

    name, credit = "mitdb", "Moody and Mark 2001"
    records = numbered("100-109 111-119 121-124 200-203 205 207-210 212-215 217 219-223 228 230-234")

    def patient(self, record: str) -> str:
        """Records 201 and 202 are of one person."""
        return f"mitdb/{'201' if record == '202' else record}"
