"""One experiment from settings to run folder: windows, folds, a model for each, and the pooled results."""

import logging
import math
from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from sklearn.metrics import f1_score

from ecgtf.datasets.augmentation import Augmentation, Augmenter
from ecgtf.datasets.loading import FoldData, WindowDataset
from ecgtf.datasets.splitting.splits import make_folds, split_table
from ecgtf.datasets.windows import prepare_windows
from ecgtf.files import read_csv, write_csv
from ecgtf.inference import model as trained
from ecgtf.reports.examples import pick_examples
from ecgtf.reports.plots.scores import Example
from ecgtf.training.classifier import Classifier
from ecgtf.training.fitting import RESUME_FILE, fit_network, is_main_process
from ecgtf.training.results import prediction_table, write_results
from ecgtf.training.run_folder import claim, run_folder
from ecgtf.workflows.settings import Settings

log = logging.getLogger(__name__)
EpochHook = Callable[[dict[str, Any]], None]


class Experiment:
    """`on_epoch` gets each epoch's `fold`, `epoch`, `train_loss`, `val_loss` and `val_macro_f1`."""

    def __init__(self, settings: Settings, folder: Path | None = None, on_epoch: EpochHook | None = None) -> None:
        self.settings, self.folder, self.on_epoch = settings, folder or run_folder(settings), on_epoch
        self.is_classical = settings.model["name"] in trained.CLASSICAL_NAMES
        self.is_main = is_main_process() or not settings.trainer.distributed
        published = settings.protocol.name == "paper"
        # Built once before any download, so that a wrong setting fails at once.
        self.spec = settings.spec(settings.data.as_published() if published else settings.data, ["", ""])
        model = self._new_model(dry=True)
        if isinstance(model, trained.PipelineModel):
            model.pipeline.check_can_fit()
        frontend = model.frontend
        frontend.clean(np.sin(np.arange(self.spec.length, dtype=np.float32)))
        if self.is_classical and settings.trainer.distributed:
            raise ValueError(f"model={settings.model['name']} is not a network. Run it with trainer.devices=1.")

        self.windows = prepare_windows(settings.data, settings.detector["name"], published)
        self.spec.classes = self.windows.classes
        self.folds = make_folds(self.windows, settings.protocol)
        if not all(settings.evaluate_on in sides for sides in self.folds):
            raise ValueError(
                f"The split has no {settings.evaluate_on} side to score. "
                f"Raise protocol.{settings.evaluate_on}_fraction, or change evaluate_on."
            )
        self.split = split_table(self.windows, self.folds)
        augments = settings.augment != Augmentation() and not self.is_classical
        augmenter = Augmenter(settings.augment, self.windows, settings.protocol.by_patient) if augments else None
        self.dataset = WindowDataset(self.windows, frontend, augmenter)

    def run(self, command: str = "") -> dict[str, Any] | None:
        """Train the folds that are not done yet. Returns the metrics, or None in the other processes of DDP."""
        predictions = []
        examples: list[Example] = []
        with claim(self.folder, self.settings, self.split) if self.is_main else nullcontext():
            for fold in range(len(self.folds)):
                path = self._fold_folder(fold) / "model.ckpt"
                if path.is_file():
                    log.info("Fold %d of %d is already trained", fold + 1, len(self.folds))
                else:
                    self._train(fold, path)
                if self.is_main:
                    path.with_name(RESUME_FILE).unlink(missing_ok=True)
                    # Scored from the file, by one process: what anyone gets from this checkpoint.
                    model = trained.open_model(path)
                    predictions.append(self._predict(model, fold, self.settings.evaluate_on))
                    examples = examples or pick_examples(model, self.dataset, predictions[-1])
            if not self.is_main:
                return None
            about, pooled = self._about(command), pd.concat(predictions)
            return write_results(self.folder, about, self.windows, self.split, pooled, self._history(), examples)

    def validation_score(self) -> float | None:
        """The finished run's macro-F1 on its validation sides, as a mean over folds; None if it has none."""
        scores = []
        for fold, sides in enumerate(self.folds):
            if "val" in sides:
                rows = self._predict(trained.open_model(self._fold_folder(fold) / "model.ckpt"), fold, "val")
                scores.append(f1_score(rows["label"], rows["predicted"], average="macro"))
        return float(np.mean(scores)) if scores else None

    def _fold_folder(self, fold: int) -> Path:
        return self.folder if len(self.folds) == 1 else self.folder / f"fold{fold}"

    def _new_model(self, dry: bool = False) -> trained.Model:
        if self.is_classical:
            return trained.PipelineModel(self.spec, self.settings.seed)
        return trained.NetworkModel(self.spec, bool(self.settings.model.get("pretrained")) and not dry)

    def _train(self, fold: int, path: Path) -> None:
        settings, sides, resume = self.settings, self.folds[fold], path.with_name(RESUME_FILE)
        sizes = ", ".join(f"{np.sum(sides == side)} {side}" for side in ("train", "val", "test"))
        log.info("Fold %d of %d: %s%s", fold + 1, len(self.folds), sizes, "; resuming" if resume.is_file() else "")
        seed = settings.seed * 1000 + fold
        torch.manual_seed(seed)
        model = self._new_model(dry=resume.is_file())
        if isinstance(model, trained.PipelineModel):
            rows = sides == "train"
            groups = self.windows.table["patient"].to_numpy()[rows] if settings.protocol.by_patient else None
            model.pipeline.fit(self._extracted[rows], self.windows.targets[rows], groups)
        else:
            loop = settings.trainer
            data = FoldData(self.dataset, sides, settings.balance, loop.batch_size, loop.epoch_size, loop.workers, seed)
            module = Classifier(model.network, settings.optimiser, seed)
            history = fit_network(
                module, data, loop, path.parent, settings.logger["name"], lambda row: self._report({"fold": fold} | row)
            )
            if not self.is_main:
                return
            write_csv(pd.DataFrame(history).assign(fold=fold), path.with_name("history.csv"))
        trained.save_model(model, path)

    def _report(self, row: dict[str, Any]) -> None:
        scores = "" if math.isnan(row["val_loss"]) else ", val loss {val_loss:.3f}, val macro-F1 {val_macro_f1:.3f}"
        log.info(("Epoch {number}: train loss {train_loss:.3f}" + scores).format(number=row["epoch"] + 1, **row))
        if self.on_epoch:
            self.on_epoch(row)

    @cached_property
    def _extracted(self) -> np.ndarray:
        """A classical model's features. They involve no fitting, so the folds share them."""
        log.info("Computing features")
        model = trained.PipelineModel(self.spec)
        batches = self.dataset.batches(np.arange(len(self.dataset)), 256)
        return np.concatenate([model.extract(signal, features) for signal, features, _ in batches])

    def _predict(self, model: trained.Model, fold: int, side: str) -> pd.DataFrame:
        rows = self.split[(self.split["fold"] == fold) & (self.split["split"] == side)]
        if isinstance(model, trained.PipelineModel):
            probabilities = model.pipeline.probabilities(self._extracted[rows.index])
        else:
            model.network.to(self.settings.trainer.device())
            probabilities = trained.score_batches(
                model, self.dataset.batches(rows.index.to_numpy(), trained.BATCH_SIZE)
            )
        return prediction_table(rows, probabilities, self.windows.classes)

    def _history(self) -> pd.DataFrame | None:
        if self.is_classical:
            return None
        return pd.concat([read_csv(self._fold_folder(fold) / "history.csv") for fold in range(len(self.folds))])

    def _about(self, command: str) -> dict[str, Any]:
        settings, notes = self.settings, []
        if settings.evaluate_on == "val":
            notes.append("These figures are of the validation side. The test side was not scored.")
        if settings.data.test_records and len(self.folds) > 1:
            notes.append("The published folds test some records more than once and others never.")
        return {
            "experiment": settings.name,
            "protocol": settings.protocol.name,
            "evaluated_on": settings.evaluate_on,
            "model": settings.model["name"],
            "classes": self.windows.classes,
            "folds": len(self.folds),
            "command": command,
            "notes": notes,
        }
