"""The MIT-BIH Noise Stress Test Database."""

from ecgtf.records.databases.base import Recording
from ecgtf.records.databases.physionet.base import AnnotatedDatabase

NOISES = ("bw", "em", "ma")  # baseline wander, electrode motion and muscle


class Nstdb(AnnotatedDatabase):
    """mitdb's 118 and 119 with noise added at six levels, and three records of pure noise, at 360 Hz."""

    name, credit = "nstdb", "Moody, Muldrow and Mark 1984"
    records = (*(f"{base}e{snr}" for base in (118, 119) for snr in ("00", "06", "12", "18", "24", "_6")), *NOISES)

    def suffixes(self, record: str) -> tuple[str, ...]:
        """Pure noise has no annotations."""
        return (".hea", ".dat") if record in NOISES else super().suffixes(record)

    def patient(self, record: str) -> str:
        """A noisy ECG belongs to the patient of the mitdb record that it was made from."""
        return f"nstdb/{record}" if record in NOISES else f"mitdb/{record[:3]}"

    def first_published_in(self, recording: Recording) -> str:
        """The ECGs are mitdb's."""
        return recording.patient.partition("/")[0]
