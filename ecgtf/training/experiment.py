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

from ecgtf.datasets import ECGData, make_folds, prepare_windows
from ecgtf.datasets.batches import ScoringBatches, cleaned_once
from ecgtf.datasets.splitting.splits import split_table
from ecgtf.evaluation import summarise
from ecgtf.files import read_csv, write_csv
from ecgtf.inference.devices import describe_device, warn_of_idle_gpu
from ecgtf.inference.members import Member, NetworkModel, PipelineModel, open_member, save_member
from ecgtf.models.passband import band_warning
from ecgtf.plugins import load_plugins
from ecgtf.reports.examples import pick_examples
from ecgtf.reports.plots.scores import Example
from ecgtf.training.checking import check_settings
from ecgtf.training.finetuning import freeze, initialise, seen_patients
from ecgtf.training.fitting import RESUME_FILE, fit_network
from ecgtf.training.pipelines import PipelineFitter, by_frame, frame_warning, rows_per_window
from ecgtf.training.runs.folder import claim, run_folder
from ecgtf.training.runs.identity import code_of, setting_digest
from ecgtf.training.runs.results import about_model, write_results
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
        on_epoch: Is given each epoch's `fold`, `epoch`, `train_loss`, `val_loss` and `val_macro_f1`.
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
        self.windows = windows = by_frame(whole, self._frames)
        self.folds = make_folds(windows, settings.protocol)
        self.split = split_table(windows, self.folds)
        if self._frames > 1:
            self.split["frame"] = self.split.index % self._frames
        self.spec = settings.spec(windows.task, windows.classes, windows.multilabel)
        if windows.task.unit == "recording":
            shortest_s = float((windows.table["end_s"] - windows.table["start_s"]).min())
            self.spec.shortest_s = math.floor(shortest_s) if 1 <= shortest_s < self.spec.window_s else None
        self._check_data()
        self._band_warning = None if self.is_classical else band_warning(self.spec)
        if self._band_warning:
            log.warning(self._band_warning)
        cleaned, frontend = cleaned_once(whole, frontend)
        self._source = by_frame(cleaned, self._frames), frontend
        self._pipelines = PipelineFitter(self.spec, *self._source, settings.protocol.by_patient, self._frames)

    def _check_data(self) -> None:
        """What could not be checked before the data was known."""
        settings, windows = self.settings, self.windows
        for name in {settings.evaluate_on, *["val"] * settings.calibrate}:
            if not all(name in split for split in self.folds):
                raise ValueError(
                    f"The split has no {name} set. Raise protocol.{name}_fraction, set protocol.train_on_val=false, "
                    "or change evaluate_on or calibrate."
                )
        if settings.image.voltage and windows.in_counts:
            raise ValueError(
                f"image.voltage=true needs millivolts, but {len(windows.in_counts)} recordings are in counts, such as "
                f"{windows.in_counts[0]}. Give data.file_unit=V, mV or uV, or set image.voltage=false."
            )
        mix = settings.calibration_mix if settings.calibrate else None
        if mix is not None and (windows.multilabel or len(mix) != len(windows.classes) or not min(mix) > 0):
            raise ValueError(
                f"calibration_mix needs one label a window, and a positive share for each of "
                f"{', '.join(windows.classes)}. Give those, or null."
            )
        if self.is_classical:
            PipelineModel(self.spec)
        settings.loss.weights(windows.classes, windows.targets)

    def run(self, command: str = "") -> dict[str, Any] | None:
        """Train the folds that are not done yet. Returns the metrics, or None in the other processes of DDP."""
        predictions, models = [], []
        examples: list[Example] = []
        with claim(self.folder, self.settings, self.code, self.split) if self.is_main else nullcontext():
            for fold in range(len(self.folds)):
                path = self._fold_folder(fold) / "model.ckpt"
                if path.is_file():
                    log.info("Fold %d of %d is already trained", fold + 1, len(self.folds))
                else:
                    self._train(fold, path)
                if self.is_main:
                    path.with_name(RESUME_FILE).unlink(missing_ok=True)
                    # Scored from the file, by one process: what anyone gets from this checkpoint.
                    model = open_member(path)
                    models.append(model.spec)
                    predictions.append(self._predict(model, fold, self.settings.evaluate_on))
                    examples = examples or pick_examples(model, self._batches, predictions[-1])
            if not self.is_main:
                return None
            pooled = pd.concat(predictions)
            about = self._about(command, pooled) | about_model(models)
            return write_results(self.folder, about, self.windows, self.split, pooled, self._history(), examples)

    def validation_score(self) -> float | None:
        """The finished run's macro-F1 on its validation sets, as a mean over folds; None if it has none."""
        return self.validation_scores().get("val_macro_f1")

    def validation_scores(self) -> dict[str, float]:
        """`val_macro_f1`, and with several labels `val_macro_auc`, each as a mean over folds."""
        scores = []
        for fold, split in enumerate(self.folds):
            if "val" in split:
                rows = self._predict(open_member(self._fold_folder(fold) / "model.ckpt"), fold, "val")
                scores.append(summarise(rows, self.windows.classes, multilabel=self.windows.multilabel))
        names = ["macro_f1", *["macro_auc"] * self.windows.multilabel] if scores else []
        return {f"val_{name}": float(np.mean(np.array([s[name] for s in scores], dtype=float))) for name in names}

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

    def _batches(self, rows: np.ndarray) -> ScoringBatches:
        return ScoringBatches(*self._source, rows, self.settings.trainer.batch_size)

    def _train(self, fold: int, path: Path) -> None:
        split, resumes = self.folds[fold], path.with_name(RESUME_FILE).is_file()
        sizes = ", ".join(f"{np.sum(split == name)} {name}" for name in ("train", "val", "test"))
        log.info("Fold %d of %d: %s%s", fold + 1, len(self.folds), sizes, "; resuming" if resumes else "")
        torch.manual_seed(self._seed(fold))
        if self.is_classical:
            save_member(self._pipelines.fit(split, self._seed(fold)), path)
            return
        model = self._new_network(resumes)
        history = fit_network(
            model.network, self.fold_data(fold), self.settings, path.parent, lambda r: self._report({"fold": fold} | r)
        )
        if not self.is_main:
            return
        if "val" in split and (self.settings.calibrate or self.spec.multilabel):
            validation = self._batches(np.flatnonzero(split == "val"))
            calibrate, mix = self.settings.calibrate, self.settings.calibration_mix
            fit_decisions(self._on_device(model), validation, calibrate, self.settings.trainer.workers, mix)
        write_csv(pd.DataFrame(history).assign(fold=fold), path.with_name("history.csv"))
        save_member(model, path)

    def _new_network(self, resumes: bool) -> NetworkModel:
        chosen, loop = self.settings.model, self.settings.trainer
        device, precision = loop.device(), loop.chosen_precision()
        processes = f", {loop.n_devices * loop.num_nodes} processes" if loop.distributed else ""
        log.info("Training on %s in precision %s%s", describe_device(device), precision, processes)
        warn_of_idle_gpu(device)
        spec = replace(self.spec, device=describe_device(device), precision=precision)
        model = NetworkModel(spec, False if resumes or chosen.init_from else chosen.pretrained)
        if chosen.init_from:
            log.info(initialise(model.network, chosen.init_from))
        freeze(model.network, chosen.freeze)
        return model

    def _on_device(self, model: NetworkModel) -> NetworkModel:
        model.to(self.settings.trainer.device())
        model.batch_size = self.settings.trainer.batch_size
        return model

    def _report(self, row: dict[str, Any]) -> None:
        scores = "" if math.isnan(row["val_loss"]) else ", val loss {val_loss:.3f}, val macro-F1 {val_macro_f1:.3f}"
        scores += ", val macro AUC {val_macro_auc:.3f}" if scores and "val_macro_auc" in row else ""
        log.info(("Epoch {number}: train loss {train_loss:.3f}" + scores).format(number=row["epoch"] + 1, **row))
        if self.on_epoch:
            self.on_epoch(row)

    def _predict(self, model: Member, fold: int, name: str) -> pd.DataFrame:
        rows = self.split[(self.split["fold"] == fold) & (self.split["split"] == name)]
        if isinstance(model, PipelineModel):
            scores = self._pipelines.score(model, rows.index.to_numpy())
        else:
            batches = self._batches(rows.index.to_numpy())
            scores = score_batches(self._on_device(model), batches, self.settings.trainer.workers)
        return prediction_table(rows, scores, model)

    def _history(self) -> pd.DataFrame | None:
        if self.is_classical:
            return None
        return pd.concat([read_csv(self._fold_folder(fold) / "history.csv") for fold in range(len(self.folds))])

    def _about(self, command: str, predictions: pd.DataFrame) -> dict[str, Any]:
        settings, notes, warnings = self.settings, [], []
        if settings.evaluate_on == "val":
            notes.append("These figures are of the validation set. The test set was not scored.")
        if settings.data.test_records and len(self.folds) > 1:
            notes.append("The published folds test some records more than once and others never.")
        if self.spec.multilabel and "val" not in self.folds[0]:
            notes.append("With no validation set to choose them on, every threshold is 0.5.")
        if self._band_warning:
            notes.append(self._band_warning)
        if self._frames > 1:
            warnings.append(frame_warning(self.folds, self._frames, settings.evaluate_on))
        if source := settings.model.init_from:
            notes.append(f"Training started from the weights of {Path(source).name}.")
            if shared := seen_patients(source) & set(predictions["patient"]):
                warnings.append(f"{Path(source).name} was trained on {len(shared)} of the test patients.")
        return {
            "experiment": settings.name,
            "protocol": settings.protocol.name,
            "evaluated_on": settings.evaluate_on,
            "folds": len(self.folds),
            "seed": settings.seed,
            "setting": setting_digest(settings, self.code),
            "command": command,
            "notes": notes,
            "warnings": warnings,
        }
