"""The evidence for one answer about one recording."""

import difflib
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ecgtf.beats.waves.measurements import Measurements, measure
from ecgtf.datasets.task import UNREADABLE
from ecgtf.inference.attribution.moments import WAVES, Waves, affordable_moments
from ecgtf.inference.attribution.occlusion import Occlusion, bands, has_image
from ecgtf.inference.inputs import Inputs
from ecgtf.inference.labelling import LEARNT_FAULT, ROWS_AT_ONCE
from ecgtf.inference.model import Model
from ecgtf.inference.shown import leads_seen
from ecgtf.models.spec import ModelSpec
from ecgtf.records import Record
from ecgtf.targets.base import Classes

LOG_ODDS = "log-odds"
SHORTEST_EXCERPT_S = 10.0


@dataclass(frozen=True, eq=False, repr=False)
class Evidence:
    """What one answer rests on. Each number is how far the answer falls when that part of the signal is removed.

    The unit is the natural log-odds of a class, or a regression's own. Larger means more evidence for the target, and
    a negative number speaks against it. Parts can stand in for each other, so the numbers do not sum to the answer.

    Attributes:
        target: The class, or the regression's column.
        title: Its full name, or "".
        unit: "log-odds", or for a regression "units of" its column.
        score: Its probability or value, in the window that is explained.
        start_s: Where that window starts in the recording.
        end_s: Where it ends.
        by_lead: For each lead that the model was given.
        by_band: For each band of frequencies. The index holds intervals in hertz, so `by_band.loc[10]` works.
        by_wave: For P, QRS, ST and T, in all beats and leads at once. It is empty if no beats could be measured.
        by_lead_and_wave: The same for each lead alone, with a row for each wave and a column for each lead.
        by_moment: A row for each moment, whose index holds intervals in seconds, and a column for each lead.
        record: Those leads as they were recorded, with any that were left out.
        beat: The R peaks about the window, in the recording's time, and the bounds of their median beat.
        warnings: Sentences on whatever was inferred, mended or left out.
    """

    target: str
    title: str
    unit: str
    score: float
    start_s: float
    end_s: float
    by_lead: pd.Series
    by_band: pd.Series
    by_wave: pd.Series
    by_lead_and_wave: pd.DataFrame
    by_moment: pd.DataFrame
    record: Record
    beat: Measurements
    warnings: list[str]

    @property
    def answer(self) -> str:
        """As "atrial fibrillation (AFIB): probability 0.93"."""
        name = f"{self.title} ({self.target})" if self.title else self.target
        return f"{name}: probability {self.score:.2f}" if self.unit == LOG_ODDS else f"{name}: {self.score:.4g}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.answer}, from {self.start_s:g} to {self.end_s:g} s>"


def find_evidence(model: Model, inputs: Inputs, target: str | None = None, at_s: float | None = None) -> Evidence:
    """Explain one window, beat or crop of a recording. `target` and `at_s` are those of `ecgtf.explain`."""
    spec = model.spec
    row, output, score = _choose(model, inputs, target, at_s)
    occlusion = Occlusion(model, *model.as_batch(*inputs.batch(np.array([row])), inputs.covariates))
    window, first_s = occlusion.signal[0], inputs.starts[row] / spec.fs
    start_s, end_s = inputs.bounds_s()[:, row].tolist()
    record = leads_seen(inputs)
    names = record.leads if spec.n_leads == 1 else list(spec.leads or ())
    leads = [lead for lead in range(spec.n_leads) if not spec.any_leads or window[lead].any()]
    columns = pd.Index([names[lead] for lead in leads], name="lead")

    beat = _measure_about(inputs, row, start_s, end_s)
    waves = Waves.of(window, spec.fs, beat, first_s)
    wave_names = pd.Index(WAVES if len(waves.starts_s) else [], name="wave")
    edges = waves.moments(affordable_moments(model, window) // len(leads))
    moment_of = np.searchsorted(edges, np.arange(spec.length), "right") - 1

    def flatten(stretches: list[np.ndarray], groups: list[list[int]]) -> np.ndarray:
        changed = (waves.flattened(samples, group)[None] for samples in stretches for group in groups)
        return occlusion.evidence(changed)[:, 0, output].reshape(len(stretches), len(groups))

    in_waves, each_lead = [waves.during(wave) for wave in wave_names], [[lead] for lead in leads]
    in_moments = [moment_of == moment for moment in range(len(edges) - 1)]
    times = pd.IntervalIndex.from_breaks(first_s + edges / spec.fs, closed="left", name="time_s")
    name = spec.classes[output]
    return Evidence(
        target=name,
        title=spec.titles.get(name, ""),
        unit=evidence_unit(spec, name),
        score=score,
        start_s=start_s,
        end_s=end_s,
        by_lead=pd.Series(occlusion.by_lead(leads)[:, 0, output], columns, name=name),
        by_band=pd.Series(occlusion.by_band()[:, 0, output], bands(spec), name=name),
        by_wave=pd.Series(flatten(in_waves, [leads])[:, 0], wave_names, name=name),
        by_lead_and_wave=pd.DataFrame(flatten(in_waves, each_lead), wave_names, columns),
        by_moment=pd.DataFrame(flatten(in_moments, each_lead), times, columns),
        record=record,
        beat=beat,
        warnings=inputs.warnings + _caveats(model, inputs, has_waves=len(wave_names) > 0),
    )


def evidence_unit(spec: ModelSpec, target: str) -> str:
    """What the evidence for a class or a column is counted in."""
    return LOG_ODDS if isinstance(spec.target, Classes) else f"units of {target}"


def find_output(spec: ModelSpec, target: str) -> int:
    """The position of a class or column, by its name or its full name; failing that, in any case."""
    for spell in (str, str.casefold):
        for names in (spec.classes, [spec.titles.get(name, name) for name in spec.classes]):
            if spell(str(target)) in (spelled := [spell(name) for name in names]):
                return spelled.index(spell(str(target)))
    by_spelling = {name.casefold(): name for name in spec.classes}
    close = [by_spelling[name] for name in difflib.get_close_matches(str(target).casefold(), by_spelling)]
    hint = f"Did you mean {' or '.join(close)}? " if close else ""
    raise ValueError(f"The model has no target {target!r}. {hint}Choose from {', '.join(spec.classes)}.")


def _choose(model: Model, inputs: Inputs, target: str | None, at_s: float | None) -> tuple[int, int, float]:
    """The row of `inputs` and the output to explain, and the score there."""
    output, rows, faults = None if target is None else find_output(model.spec, target), inputs.readable, inputs.faults
    if at_s is not None:
        if not (0 <= at_s <= inputs.record.duration):
            raise ValueError(f"{at_s:g} s is outside the recording, which lasts {inputs.record.duration:g} s.")
        times = inputs.bounds_s().mean(axis=0) if inputs.peaks_s is None else inputs.peaks_s
        nearest = np.argsort(np.abs(times - at_s), kind="stable")[:1]
        rows, faults = np.intersect1d(rows, nearest), faults[nearest]
    parts = (inputs.batch(rows[first : first + ROWS_AT_ONCE]) for first in range(0, len(rows), ROWS_AT_ONCE))
    scored = [model.score(*model.as_batch(*part, inputs.covariates)) for part in parts]
    scores = np.concatenate([np.empty((0, len(model.spec.outputs))), *scored])
    if not np.isfinite(scores).all():
        raise ValueError("The model gave no answer for it. Check the size of its samples, or train again.")
    if model.spec.judges_quality:
        is_readable = model.decide(scores) != UNREADABLE
        rows, scores = rows[is_readable], model.given_readable(scores[is_readable])
    if not len(rows):
        causes = ", ".join(sorted({fault or LEARNT_FAULT for fault in faults})) or "no beats"
        where, remedy = ("", "lead or recording") if at_s is None else (f" at {at_s:g} s", "moment")
        said = [f"The ECG is unreadable{where} ({causes}), so there is no answer to explain.", *inputs.warnings]
        raise ValueError(" ".join([*said, f"Choose another {remedy}."]))
    if not isinstance(model.spec.target, Classes):  # the most typical window
        output = output or 0
        best = np.argsort(scores[:, output])[len(scores) // 2]
    else:
        output = int(scores.mean(axis=0).argmax()) if output is None else output
        best = scores[:, output].argmax()
    return int(rows[best]), output, float(scores[best, output])


def excerpt_about(start_s: float, end_s: float, duration: float) -> tuple[float, float]:
    """The start and end of a window, widened to ten seconds so that a short one is seen among its neighbours."""
    length = min(max(end_s - start_s, SHORTEST_EXCERPT_S), duration)
    first_s = float(np.clip((start_s + end_s - length) / 2, 0, duration - length))
    return first_s, first_s + length


def _measure_about(inputs: Inputs, row: int, start_s: float, end_s: float) -> Measurements:
    record, usable = inputs.record, np.flatnonzero(inputs.usable[row])
    first, last = (round(time_s * record.fs) for time_s in excerpt_about(start_s, end_s, record.duration))
    names = [record.leads[lead] for lead in usable]
    beat = measure(Record(record.signal[usable, first:last], record.fs, names, record.unit))
    return replace(beat, peaks_s=beat.peaks_s + first / record.fs)


def _caveats(model: Model, inputs: Inputs, has_waves: bool) -> list[str]:
    spec, crops = model.spec, len(inputs.readable)
    sentences = [] if has_waves else ["No beats could be measured, so there is no evidence by wave."]
    if spec.unit == "recording" and crops > 1:
        sentences.append(f"The recording's answer averages {crops:,} stretches, of which this explains one.")
    if not has_image(spec):
        sentences.append("The model reads no time-frequency image, so the bands are octaves of its signal.")
    if fixed := [*(model.frontend.features if spec.unit == "beat" else ()), *spec.covariates]:
        sentences.append(f"The model also reads {', '.join(fixed)}, whose part in the answer is not shown.")
    return sentences
