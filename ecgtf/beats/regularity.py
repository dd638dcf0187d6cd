"""Amhia and Wadhwani's (2021) three rules for calling a stretch of ECG regular."""

import math

STANDARD_QRS_S = 0.099
# The paper gives no values. These are the means on mitdb (DS1 and record 202) that scripts/benchmarks/waves.py prints.
NORMAL_BPM, ABNORMAL_BPM = 76.0, 88.0
RULES = ("qrs", "qrs_rate", "fuzzy")


def regularity(
    qrs_s: float,
    heart_rate_bpm: float,
    *,
    standard_qrs_s: float = STANDARD_QRS_S,
    normal_bpm: float = NORMAL_BPM,
    abnormal_bpm: float = ABNORMAL_BPM,
) -> dict[str, bool | None]:
    """Each rule's verdict on a stretch's median QRS width and mean heart rate: True if regular, None if unmeasured.

    `qrs` (Algorithm 3) asks for a narrow QRS. `qrs_rate` (4) also asks for a rate nearer the normal mean than the
    abnormal one. `fuzzy` (5) also asks for 60 to 90 beats a minute. Departures: the width runs from onset to offset,
    and `fuzzy` says irregular when its first test fails, where the paper assigns nothing.

    None of the rules looks at variation between beats, so they are no test for atrial fibrillation.

    Widths are in seconds, and rates in beats a minute.

    Example:
        >>> regularity(0.08, 70)
        {'qrs': True, 'qrs_rate': True, 'fuzzy': True}
    """
    verdicts: dict[str, bool | None] = dict.fromkeys(RULES)
    if math.isnan(qrs_s):
        return verdicts
    verdicts["qrs"] = bool(qrs_s < standard_qrs_s)
    if not math.isnan(heart_rate_bpm):
        nearer_normal = abs(heart_rate_bpm - normal_bpm) < abs(heart_rate_bpm - abnormal_bpm)
        verdicts["qrs_rate"] = bool(verdicts["qrs"] and nearer_normal)
        verdicts["fuzzy"] = bool(verdicts["qrs_rate"] and 60 < heart_rate_bpm < 90)
    return verdicts
