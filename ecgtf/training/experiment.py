"""One experiment from settings to run folder: windows, folds, a model for each, and the pooled results."""

import logging
import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch

from ecgtf.datasets import ECGData, Windows, make_folds, prepare_windows
from ecgtf.datasets.batches import ScoringBatches, cleaned_once
from ecgtf.datasets.covariates import Covariates
from ecgtf.datasets.splitting.splits import split_table, without_untrained_classes
from ecgtf.evaluation.figures import in_a_sentence
from ecgtf.evaluation.scorers import scorer_for
from ecgtf.files import read_csv, write_csv
from ecgtf.inference.devices import describe_device, warn_of_idle_gpu
from ecgtf.inference.members import Member, NetworkModel, PipelineModel, open_member, save_member
from ecgtf.models import ModelSpec
from ecgtf.models.passband import band_warning
from ecgtf.plugins import load_plugins
from ecgtf.records.labels.vocabulary import full_name
from ecgtf.reports.examples import pick_examples
from ecgtf.reports.plots.examples import Example
from ecgtf.training.checking import check_data, check_settings
from ecgtf.training.finetuning import freeze, initialise, source_spec, start_gently
from ecgtf.training.fitting import RESUME_FILE, fit_network
from ecgtf.training.forecast import Forecast
from ecgtf.training.pipelines import PipelineFitter, by_frame, frame_warning, rows_per_window
from ecgtf.training.runs.about import about_data, about_model, about_run, described, imputation_notes
from ecgtf.training.runs.folder import claim, run_folder
from ecgtf.training.runs.identity import code_of
from ecgtf.training.runs.provenance import learnt_from
from ecgtf.training.runs.results import write_results
from ecgtf.training.scoring import fit_decisions, prediction_table, score_batches
from ecgtf.training.settings import Settings
from ecgtf.training.trainer_settings import is_main_process

log = logging.getLogger(__name__)
EpochHook = Callable[[dict[str, Any]], None]


class Experiment:
    """Checks the settings, prepares and splits the data, and on `run` trains and scores each fold.

    `ecgtf.train` is the short way to use it.

    Args:
        settings: From `compose_settings`.
        folder: The run's folder; by default `run_dir`, or one named after the settings and the code.
        on_epoch: Is given each epoch's `fold`, `epoch`, `train_loss`, `val_loss`, and `val_macro_f1` or whichever
            validation figures the target tracks.
    """

    def __init__(self, settings: Settings, folder: str | Path | None = None, on_epoch: EpochHook | None = None) -> None:
        load_plugins(settings.plugins)
        self.settings, self.on_epoch, frontend = settings, on_epoch, check_settings(settings)
        self.folder = Path(folder).expanduser() if folder else run_folder(settings)
        self.code, self.is_classical = code_of(settings), settings.is_classical
        self.is_main = is_main_process() or not settings.trainer.distributed

        published = settings.protocol.name == "paper"
        whole = prepare_windows(settings.data, settings.detector, published, frontend.features)
        self._frames = rows_per_window(settings, whole)
        self.folds = make_folds(by_frame(whole, self._frames), settings.protocol)
        whole = without_untrained_classes(whole, self.folds) if self._frames == 1 else whole
        self.windows = windows = by_frame(whole, self._frames)
        self.spec = _spec_for(settings, windows)
        self.split = split_table(windows, self.folds, list(self.spec.covariates))
        if self._frames > 1:
            self.split["frame"] = self.split.index % self._frames
        check_data(settings, windows, self.folds, self.spec)
        self._band_warning = None if self.is_classical else band_warning(self.spec)
        if self._band_warning:
            log.warning(self._band_warning)
        cleaned, frontend = cleaned_once(whole, replace(frontend, covariates=Covariates(self.spec.covariates)))
        self._source = by_frame(cleaned, self._frames), frontend
        self._pipelines = PipelineFitter(self.spec, *self._source, settings.protocol.by_patient, self._frames)

    def run(self, command: str = "") -> dict[str, Any] | None:
        """Train the folds that are not done yet. Returns the metrics, or None in the other processes of DDP."""
        predictions, models, is_scored = [], [], self.settings.protocol.name != "final"
        untrained = [fold for fold in range(len(self.folds)) if not self._model_file(fold).is_file()]
        examples: list[Example] = []
        with claim(self.folder, self.settings, self.code, self.split) if self.is_main else nullcontext():
            for fold in range(len(self.folds)):
                path = self._model_file(fold)
                if path.is_file():
                    log.info("%s is already trained", self._fold_name(fold))
                else:
                    self._train(fold, path, self._forecast(untrained) if untrained[:1] == [fold] else None)
                if self.is_main:
                    path.with_name(RESUME_FILE).unlink(missing_ok=True)
                    # Scored from the file, by one process: what anyone gets from this checkpoint.
                    model = open_member(path)
                    models.append(model.spec)
                    predictions.append(self._predict(model, fold, self.settings.evaluate_on))
                    if is_scored:
                        examples = examples or pick_examples(model, self._batches, predictions[-1])
            if not self.is_main:
                return None
            about = self._about(command) | about_model(models, target := self.windows.target)
            about |= about_data(self.windows, self.split, target, about, self.settings.subgroups, frames=self._frames)
            results = pd.concat(predictions), self._history(), examples, self.settings.subgroups
            return write_results(
                self.folder, about, target, self.windows, self.split, described(self.settings), *results
            )

    def validation_score(self) -> float | None:
        """The finished run's macro-F1 on its validation sets, or a regression's MAE, as a mean over folds.

        It is None without a validation set.
        """
        return self.validation_scores().get(f"val_{self.windows.target.tracked[0]}")

    def validation_scores(self) -> dict[str, float]:
        """`val_<figure>` for each figure that the target tracks, such as `val_macro_f1`, as a mean over folds."""
        target, scores = self.windows.target, []
        for fold, split in enumerate(self.folds):
            if "val" in split:
                rows = self._predict(open_member(self._model_file(fold)), fold, "val")
                scores.append(scorer_for(rows, target).figures().overall)
        return {f"val_{name}": float(np.mean([each[name] for each in scores])) for name in target.tracked if scores}

    def fold_data(self, fold: int) -> ECGData:
        """One fold's batches, as training draws them."""
        settings, (windows, frontend) = self.settings, self._source
        return ECGData(
            windows,
            self.folds[fold],
            batch_size=settings.trainer.batch_size,
            augmentation=settings.augment,
            balance=settings.balance,
            frontend=frontend,
            epoch_size=settings.trainer.epoch_size,
            workers=settings.trainer.workers,
            seed=self._seed(fold),
            by_patient=settings.protocol.by_patient,
        )

    def _seed(self, fold: int) -> int:
        return self.settings.seed * 1000 + fold

    def _fold_folder(self, fold: int) -> Path:
        return self.folder if len(self.folds) == 1 else self.folder / f"fold{fold}"

    def _model_file(self, fold: int) -> Path:
        return self._fold_folder(fold) / "model.ckpt"

    def _fold_name(self, fold: int) -> str:
        """People count from one, and stored names from zero."""
        return f"Fold {fold + 1} of {len(self.folds)}" + (f" (fold{fold}/)" if len(self.folds) > 1 else "")

    def _batches(self, rows: np.ndarray) -> ScoringBatches:
        return ScoringBatches(*self._source, rows, self.settings.trainer.batch_size)

    def _train(self, fold: int, path: Path, forecast: Forecast | None) -> None:
        split, resumes = self.folds[fold], path.with_name(RESUME_FILE).is_file()
        sizes = ", ".join(f"{np.sum(split == name)} {name}" for name in ("train", "val", "test"))
        log.info("%s: %s%s", self._fold_name(fold), sizes, "; resuming" if resumes else "")
        torch.manual_seed(self._seed(fold))
        if self.is_classical:
            self._save(self._new_pipeline(split, fold), split, path)
            return
        data = self.fold_data(fold)
        model = self._new_network(data, resumes)
        history = fit_network(
            model.network, data, self.settings, path.parent, lambda row: self._report({"fold": fold} | row), forecast
        )
        if not self.is_main:
            return
        if "val" in split and (self.settings.calibrate or self.settings.operating_point or data.target.wants_tuning):
            fit_decisions(self._on_device(model), self._batches(np.flatnonzero(split == "val")), self.settings)
        write_csv(pd.DataFrame(history).assign(fold=fold), path.with_name("history.csv"))
        self._save(model, split, path)

    def _save(self, model: Member, split: np.ndarray, path: Path) -> None:
        start = source_spec(source) if (source := self.settings.model.init_from) else None
        trained_on, digests = learnt_from(self.windows, np.isin(split, ["train", "val"]), start)
        model.spec = replace(model.spec, trained_on=trained_on, seen_digests=digests)
        save_member(model, path)

    def _forecast(self, folds: list[int]) -> Forecast:
        loop, validates = self.settings.trainer, "val" in self.folds[folds[0]]
        validations = 1 + loop.max_epochs // (loop.options.get("check_val_every_n_epoch") or 1)
        batches = {
            name: sum(len(self._batches(np.flatnonzero(self.folds[fold] == name))) for fold in folds)
            for name in ("val", self.settings.evaluate_on)
        }
        scored = validations * batches["val"] + batches[self.settings.evaluate_on]
        may_stop_early = validates and loop.patience is not None and loop.patience < loop.max_epochs
        return Forecast(loop.max_epochs * (len(folds) - 1), len(folds), scored, may_stop_early)

    def _new_pipeline(self, split: np.ndarray, fold: int) -> PipelineModel:
        model, rows = self._pipelines.fit(split, self._seed(fold)), np.flatnonzero(split == "val")
        if point := self.settings.operating_point:
            tuned = model.spec.target.tuned(self._pipelines.score(model, rows), self.windows.targets[rows], point)
            model.spec = model.spec.with_target(tuned)
        return model

    def _new_network(self, data: ECGData, resumes: bool) -> NetworkModel:
        chosen, loop = self.settings.model, self.settings.trainer
        device, precision = loop.device(), loop.chosen_precision()
        processes = f", {loop.n_devices * loop.num_nodes} processes" if loop.distributed else ""
        log.info("Training on %s in precision %s%s", describe_device(device), precision, processes)
        warn_of_idle_gpu(device)
        spec = replace(self.spec.with_target(data.target), device=describe_device(device), precision=precision)
        model = NetworkModel(spec, False if resumes or chosen.init_from else chosen.pretrained)
        if chosen.init_from:
            log.info(initialise(model.network, chosen.init_from))
        learnt = source_spec(chosen.init_from).outputs if chosen.init_from else []
        first_guess = data.target.first_guess(self.windows.targets[data.rows("train")])
        start_gently(model.network, first_guess, [name for name in spec.outputs if name not in learnt])
        if head := model.network.covariate_head:
            training_set = self.windows.described.iloc[data.rows("train")]
            head.fit_scales(torch.from_numpy(data.frontend.covariates.encode(training_set)))
        freeze(model.network, chosen.freeze)
        return model

    def _on_device(self, model: NetworkModel) -> NetworkModel:
        model.to(self.settings.trainer.device())
        model.batch_size = self.settings.trainer.batch_size
        return model

    def _report(self, row: dict[str, Any]) -> None:
        known = [name for name in row if name.startswith("val_") and not math.isnan(row["val_loss"])]
        scores = [f", {'val loss' if name == 'val_loss' else in_a_sentence(name)} {row[name]:.3f}" for name in known]
        log.info("Epoch %d: train loss %.3f%s", row["epoch"] + 1, row["train_loss"], "".join(scores))
        if self.on_epoch:
            self.on_epoch(row)

    def _predict(self, model: Member, fold: int, name: str) -> pd.DataFrame:
        rows = self.split[(self.split["fold"] == fold) & (self.split["split"] == name)]
        if rows.empty:
            scores = np.empty((0, len(model.spec.outputs)))
        elif isinstance(model, PipelineModel):
            scores = self._pipelines.score(model, rows.index.to_numpy())
        else:
            batches = self._batches(rows.index.to_numpy())
            scores = score_batches(self._on_device(model), batches, self.settings.trainer.workers)
        return prediction_table(rows, scores, model.spec.target, self.windows)

    def _history(self) -> pd.DataFrame | None:
        if self.is_classical:
            return None
        return pd.concat([read_csv(self._fold_folder(fold) / "history.csv") for fold in range(len(self.folds))])

    def _about(self, command: str) -> dict[str, Any]:
        about = about_run(self.settings, self.code, self.windows, self.split, command)
        about["notes"] += [*filter(None, [self._band_warning]), *imputation_notes(self.spec, self.windows)]
        if self._frames > 1:
            about["warnings"].append(frame_warning(self.folds, self._frames, self.settings.evaluate_on))
        return about


def _spec_for(settings: Settings, windows: Windows) -> ModelSpec:
    spec = settings.spec(windows.task, windows.target)
    spec.covariates = Covariates.of(windows.described, settings.model.covariates).categories
    if windows.task.labelling.startswith(("ptbxl", "snomed")):
        spec.titles = {name: title for name in spec.classes if (title := full_name(name))}
    if windows.task.unit == "recording":
        shortest_s = float((windows.table["end_s"] - windows.table["start_s"]).min())
        spec.shortest_s = math.floor(shortest_s) if 1 <= shortest_s < spec.window_s else None
        if spec.any_leads:  # it has learnt from prints, which show a lead for a quarter of the window
            spec.shortest_s = min(spec.shortest_s or math.inf, spec.window_s / 4)
    return spec
