"""A paragraph of methods, written from a run's settings and counts. What they do not hold is left unsaid."""

from collections.abc import Iterator, Mapping
from pathlib import PurePath
from typing import Any

from ecgtf.evaluation.bootstrap import RESAMPLES
from ecgtf.evaluation.figures import in_a_sentence
from ecgtf.evaluation.phrases import count, listing
from ecgtf.inference.members import CLASSICAL_NAMES
from ecgtf.reports import wording
from ecgtf.reports.views import View, view_of

_SOURCES = {"folder": "the study's own files", "synthetic": "the simulator of ecgtf"}
_TRANSFORMS = {"slt": "superlet transform", "stft": "short-time Fourier transform", "cwt": "wavelet transform"}
_PROTOCOLS = {
    "inter_patient": "The data were split by patient",
    "inter_database": "Each database in turn was the test set",
    "intra_patient": "The data were split without regard to patients",
    "paper": "The data were labelled and split as in the publication",
}
# The options of `augment` that only say how another step works.
_NOT_STEPS = ("noise_kinds", "snr_db")

Options = Mapping[str, Any]


def methods(metrics: dict[str, Any], options: Options) -> str:
    """The paragraph, from the content of metrics.json and the settings by dotted key, such as `model.name`."""
    view = view_of(metrics)
    parts = (_data(view, options), _model(view, options), _training(view, options), _scoring(view, options))
    return " ".join(sentence for part in parts for sentence in part)


def _is_network(view: View) -> bool:
    return view.metrics.get("model") not in CLASSICAL_NAMES


def _data(view: View, options: Options) -> Iterator[str]:
    metrics = view.metrics
    sources = [
        _SOURCES.get(name) or name + f" (version {used['version']})" * bool(used["version"])
        for name, used in (metrics.get("data") or {}).items()
    ]
    if sources:
        yield f"The {'synthetic ' * bool(metrics.get('synthetic'))}recordings came from {listing(sources)}."
    if flow := metrics.get("flow"):
        found, used = flow["found"], flow["used"]
        yield (
            f"Of {count(found['recordings'], 'recording')} found, {used['recordings']:,} from "
            f"{count(used['patients'], 'patient')} were used."
        )
    if "data.fs" in options:
        leads = metrics.get("leads") or []
        signal = f"Leads {listing(leads)} were" if leads[1:] else f"Lead {leads[0]} was" if leads else "One lead was"
        rate = "resampled to" if options.get("data.resample", True) else "taken to be at"
        cut = {"recording": "read in crops", "beat": "cut around each beat into windows"}.get(view.unit)
        yield (
            f"{signal} {rate} {options['data.fs']:g} Hz and {cut or 'cut into windows'} of "
            f"{options['data.window_s']:g} s."
        )
    if (denoiser := options.get("denoise.name", "none")) != "none":
        yield f"The signal was cleaned by the method {denoiser}."


def _model(view: View, options: Options) -> Iterator[str]:
    transform, reads = options.get("transform.name", "none"), "the signal"
    if transform != "none" and _is_network(view):
        title = _TRANSFORMS.get(transform, f"transform {transform}")
        reads = (
            f"an image of each lead's {title} from {options['image.fmin']:g} to {options['image.fmax']:g} Hz "
            f"({options['image.height']} frequencies by {options['image.width']} times)"
        )
    also = [f"{name} features" for name in options.get("model.features") or ()] + view.metrics.get("covariates", [])
    if name := view.metrics.get("model"):
        yield f"The model ({name}) read {listing([reads, *also])}, and predicted {view.predicts}."


def _training(view: View, options: Options) -> Iterator[str]:
    metrics, folds = view.metrics, view.metrics.get("folds") or 1
    if "protocol.name" not in options:
        members = options.get("members", 1)
        yield "It had been trained beforehand" + f", and was an ensemble of {members} models" * (members > 1) + "."
    elif metrics.get("protocol") == "final":
        yield "It was trained on every patient, so it has no test score."
    else:
        how = f", in {folds} folds whose predictions were pooled" if folds > 1 else ""
        yield f"{_PROTOCOLS.get(str(metrics.get('protocol')), 'The data were split')}{how}{_sizes(metrics, folds)}."
    if "trainer.max_epochs" in options and _is_network(view):
        yield from _fitting(view, options)


def _sizes(metrics: dict[str, Any], folds: int) -> str:
    sets = {name: each for name, each in (metrics.get("participants") or {}).items() if name != "all"}
    sizes = [f"{each['patients']:,} in the {wording.SETS[name].lower()} set" for name, each in sets.items()]
    return f"; of the patients there were {listing(sizes)}" if sizes and folds == 1 else ""


def _fitting(view: View, options: Options) -> Iterator[str]:
    pretrained, source = options.get("model.pretrained"), options.get("model.init_from")
    start = "ImageNet weights" if pretrained else "random weights"
    if file := source or (isinstance(pretrained, str) and pretrained):
        start = f"the weights of {PurePath(file).name}"
    sets = view.metrics.get("participants")
    validates = "val" in sets if sets else bool(options.get("protocol.val_fraction"))
    stops = validates and options.get("trainer.patience") is not None
    is_best = validates and options.get("trainer.keep") == "best"
    kept = f"epoch with the best validation {in_a_sentence(view.target.monitor)}" if is_best else "last epoch"
    yield (
        f"Training started from {start}, and ran for {'up to ' * stops}{count(options['trainer.max_epochs'], 'epoch')} "
        f"in batches of {options['trainer.batch_size']}, with the optimiser "
        f"{options.get('optimiser._target_') or options['optimiser.name']} (learning rate {options['optimiser.lr']:g}, "
        f"weight decay {options['optimiser.weight_decay']:g}), the loss "
        f"{options.get('loss._target_') or view.loss_title(options.get('loss.name', 'cross_entropy'))} and seed "
        f"{options.get('seed', 0)}. The {kept} was kept."
    )
    steps = {
        key.removeprefix("augment."): value for key, value in options.items() if key.startswith("augment.") and value
    }
    if used := [name for name, value in steps.items() if name not in _NOT_STEPS and (name, value) != ("gain", 1)]:
        yield f"Training {view.unit}s were augmented ({', '.join(name.replace('_', ' ') for name in used)})."
    yield from view.training_methods(options)


def _scoring(view: View, options: Options) -> Iterator[str]:
    metrics = view.metrics
    if refit := (metrics.get("participants") or {}).get("refit"):
        fitted = "recalibrated" if _is_network(view) else "given new thresholds"
        yield f"It was {fitted} on {count(refit['patients'], 'patient')} of these data, who were then not scored."
    if noise := options.get("noise"):
        yield f"Noise ({noise[0]}) was added at {noise[1]:g} dB."
    yield from view.decision_methods()
    if "intervals" in metrics:
        yield (
            f"It was scored on {wording.scope(metrics)}. Intervals are 95% percentile intervals from {RESAMPLES:,} "
            f"resamples of the patients{view.other_intervals}."
        )
    if subgroups := metrics.get("subgroups"):
        yield f"The figures are also given by {listing(list(subgroups))}, with no correction for their number."
    if version := (metrics.get("versions") or {}).get("ecgtf"):
        yield f"The analysis used ecgtf {version}."
