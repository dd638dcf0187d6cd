"""The publications' comparisons of R-peak detectors and their filters."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import signal
from tables import FS, Lead, Table, mitdb

import ecgtf
from ecgtf.beats import DETECTORS, detect_rpeaks
from ecgtf.beats.detectors.decision import decide
from ecgtf.beats.detectors.pipeline import run_detector
from ecgtf.beats.hrv import hrv
from ecgtf.beats.regularity import regularity
from ecgtf.beats.scoring import Score, score_beats
from ecgtf.beats.waves.delineation import intervals
from ecgtf.files import data_dir
from ecgtf.filters.qrs.centred import convolve_centred
from ecgtf.filters.qrs.fractional import fractional_taps
from ecgtf.filters.qrs.hscw import hscw_taps
from ecgtf.records.databases.catalogue import DATABASES
from ecgtf.records.formats.wfdb_io import read_wfdb

Detector = Callable[[np.ndarray], np.ndarray]
MITDB_COUNTS_A_MV = 200
SCORE_COLUMNS = ["Se", "+P", "Missed", "False"]


def method(name: str, **options: object) -> Detector:
    """One of ecgtf's detectors, at mitdb's rate."""
    return lambda x: detect_rpeaks(x, FS, name, **options)


def behind(taps: np.ndarray) -> Detector:
    """The `hscw` detector with other taps in place of its filter."""
    return lambda x: run_detector(
        x, FS, lambda lead: decide(lead, np.abs(convolve_centred(lead, taps)), 0.3, refractory=0.25)
    )


def pooled(leads: Iterable[Lead], found: Iterable[np.ndarray]) -> Score:
    """The score of each lead's detections, within 150 ms and outside flutter."""
    pairs = zip(leads, found, strict=True)
    return sum((score_beats(lead.beats, peaks, FS, exclude=lead.flutter) for lead, peaks in pairs), Score())


def scored(leads: list[Lead], detector: Detector) -> Score:
    """The pooled score of a detector."""
    return pooled(leads, (detector(lead.x) for lead in leads))


def cells(score: Score) -> list[str]:
    """The text of SCORE_COLUMNS."""
    return [f"{100 * score.sensitivity:.2f}", f"{100 * score.precision:.2f}", str(score.missed), str(score.false)]


def detectors() -> Table:
    """The published detectors on all of mitdb, with the error of the heart rate that they give."""
    members = {name: method(name) for name in ("hscw", "riesz", "fractional", "faslt")}
    members["pcwa, msg"] = method("pcwa", wavelet="msg")
    leads, rows = list(mitdb(" ".join(DATABASES["mitdb"].records))), {}
    for name, detector in members.items():
        found = [detector(lead.x) for lead in leads]
        errors = np.concatenate([_rate_errors(lead, peaks) for lead, peaks in zip(leads, found, strict=True)])
        rows[name] = [*cells(pooled(leads, found)), f"{100 * np.mean(errors <= 2):.1f}"]
    subset = "All 48 records of mitdb. The last column is the share of 10 s windows outside flutter, in percent."
    return Table(subset, ["Detector", *SCORE_COLUMNS, "Heart rate within 2 a minute"], rows)


def _rate_errors(lead: Lead, peaks: np.ndarray) -> np.ndarray:
    def rate(beats: np.ndarray, start: int) -> float:
        inside = beats[(beats >= start) & (beats < start + 10 * FS)]
        return 60 * FS / np.diff(inside).mean() if len(inside) > 1 else 0.0

    starts = range(0, len(lead.x) - 10 * FS + 1, 10 * FS)
    clear = [start for start in starts if not any(a < start + 10 * FS and start < b for a, b in lead.flutter)]
    return np.array([abs(rate(peaks, start) - rate(lead.beats, start)) for start in clear])


def singhal_infants() -> Table:
    """Table 3.2: every detector on two excerpts of preterm infants."""
    rows: dict[str, list[str]] = {name: [] for name in ["Plain peak picking", *DETECTORS]}
    for name, fs in (("infant1_segment1", 250), ("infant2_segment0", 500)):
        path = data_dir() / "picsdb_excerpts" / f"{name}_ecg.txt"
        if not path.is_file():
            raise FileNotFoundError(f"{path} is missing. For whole records, run `ecgtf detect picsdb --method NAME`.")
        x = np.loadtxt(path)
        sharp = np.abs(signal.sosfiltfilt(signal.butter(2, (10, 40), "bandpass", fs=fs, output="sos"), x))
        picked = signal.find_peaks(sharp, height=0.4 * np.quantile(sharp, 0.99), distance=0.25 * fs)[0]
        for member, row in rows.items():
            peaks = detect_rpeaks(x, fs, member) if member in DETECTORS else picked
            score = score_beats(picked, peaks, fs, 0.05)
            row += [f"{score.matched} of {len(peaks)}", f"{hrv(peaks, fs).heart_rate_bpm:.1f}"]
    subset = (
        "About 100 s each of infants 1 and 2 of picsdb (Gee et al. 2017), as text without labels. "
        "A beat agrees if plain peak picking has one within 50 ms."
    )
    return Table(subset, ["Detector", "Infant 1: beats that agree", "Rate", "Infant 2: beats that agree", "Rate"], rows)


def singhal_wavelets() -> Table:
    """The second table 3.7: the wavelets of PCWA."""
    published = {"shift_multiply": "12.3", "haar": "24.2", "morlet": "68.8", "msg": "98.8", "ricker": ""}
    leads = list(mitdb("203"))
    rows = {name: [se, *cells(scored(leads, method("pcwa", wavelet=name)))] for name, se in published.items()}
    rows["msg, two spots"] = ["", *cells(scored(leads, method("pcwa", wavelet="msg", spots=2)))]
    return Table(
        "All of mitdb's record 203, of which the thesis uses a part.", ["Wavelet", "Its Se", *SCORE_COLUMNS], rows
    )


def kaur_windows() -> Table:
    """Tables 3.3 and 3.4: the self-convolved Hamming window against Hamming's and Kaiser's."""
    length = len(hscw_taps(FS)) // 2 + 1

    def windowed(window: str | tuple[str, float]) -> np.ndarray:
        low_pass = partial(signal.firwin, length, window=window, fs=FS)
        return np.convolve(low_pass(15), signal.unit_impulse(length, "mid") - low_pass(5))

    members = {
        "HSCW": ("0.117 on all 48", hscw_taps(FS)),
        "Hamming": ("0.42", windowed("hamming")),
        "Kaiser, β = 6": ("0.33", windowed(("kaiser", 6.0))),
    }
    leads, rows = list(mitdb("100 101 102 103 104 105 106 107 108 109 111 112 113 114 115")), {}
    for name, (published, taps) in members.items():
        score = scored(leads, behind(taps))
        rows[name] = [published, _error_rate(score), *cells(score)]
    subset = "The thesis's 15 records, 100 to 115, with filters of one length and one decision rule."
    return Table(subset, ["Window", "Its error rate", "Ours", *SCORE_COLUMNS], rows)


def _error_rate(score: Score) -> str:
    return f"{100 * (score.missed + score.false) / (score.matched + score.missed):.2f}"


def kaur_orders() -> Table:
    """Table 4.1: the order of the Riesz derivative."""
    leads = list(mitdb("104 107 116 210"))
    rows = {f"{k / 10}": cells(scored(leads, method("riesz", order=k / 10))) for k in range(1, 10)}
    return Table("The thesis's records 104, 107, 116 and 210.", ["Order", *SCORE_COLUMNS], rows)


def kaur_muscle() -> Table:
    """Table 4.3: the Riesz detector under muscle noise."""
    leads = list(mitdb("100 105 203 208 234"))
    # The noise is not calibrated. Added count for count, it takes mitdb's gain.
    noise = read_wfdb(data_dir() / "nstdb" / "ma").signal[0] / MITDB_COUNTS_A_MV
    rows = {}
    for name, gain in (("None", 0), ("As recorded", 1), ("Doubled", 2), ("Four times", 4)):
        noisy = [replace(lead, x=lead.x + gain * noise[: len(lead.x)]) for lead in leads]
        rows[name] = cells(scored(noisy, method("riesz")))
    subset = "The thesis's records 100, 105, 203, 208 and 234, plus the first channel of nstdb's `ma`, count for count."
    return Table(subset, ["Noise", *SCORE_COLUMNS], rows)


def benmalek_band() -> Table:
    """Table 1: the centre and width of the fractional band-pass."""
    published = {8: "18.0 / 17.3", 12: "12.6 / 11.3", 16: "9.0 / 8.3", 20: "7.2 / 6.4"}
    rows = {}
    for length, theirs in published.items():
        freqs, gain = signal.freqz(fractional_taps(length=length), worN=2**14, fs=FS)
        width = np.ptp(freqs[abs(gain) >= abs(gain).max() / np.sqrt(2)])
        rows[str(length)] = [theirs, f"{freqs[abs(gain).argmax()]:.1f} / {width:.1f}"]
    return Table("The centre and 3 dB width in hertz, for m = 0.68.", ["L", "Its centre / width", "Ours"], rows)


def amhia_filters() -> Table:
    """Tables 3 to 5: the reduced IIR filter against an order-60 FIR high-pass, and Pan and Tompkins."""
    names = "100 101 102 103 104 105 106 107 108 109 111 113 114 200 201 202 203 207 208 209 210 212 213 214 215 217"
    leads = list(mitdb(f"{names} 219 221 222 228", minutes=5))
    regular = [lead.name not in ["101", "102", "104", "107", "202", "212", "215"] for lead in leads]  # its table 5
    members = {
        "Pan and Tompkins": ("66.7", method("pan_tompkins")),
        "Order-60 FIR": ("73.3", behind(signal.unit_impulse(61, "mid") - signal.firwin(61, 2.0, fs=FS))),
        "Reduced IIR (`hilbert`)": ("76.7", method("hilbert")),
    }
    rows = {}
    for name, (published, detector) in members.items():
        found = [detector(lead.x) for lead in leads]
        verdicts = [_is_regular(lead.x, peaks) for lead, peaks in zip(leads, found, strict=True)]
        rows[name] = [*cells(pooled(leads, found)), published, f"{100 * np.mean(np.equal(verdicts, regular)):.1f}"]
    rows["Always regular"] = [*[""] * 5, f"{100 * np.mean(regular):.1f}"]
    subset = (
        "The first five minutes of the paper's 30 records. "
        "Accuracy is that of the fuzzy rule, against the paper's own label for each record."
    )
    return Table(subset, ["Filter", *SCORE_COLUMNS, "Its accuracy", "Ours"], rows)


def _is_regular(x: np.ndarray, peaks: np.ndarray) -> bool:
    width = intervals(ecgtf.delineate(x, FS, peaks), FS)["qrs_s"].median()
    return bool(regularity(width, hrv(peaks, FS).heart_rate_bpm)["fuzzy"])
