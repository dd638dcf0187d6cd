"""Trained models, with what is known of their training."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ecgtf.datasets.splitting.splits import SPLIT_COLUMNS
from ecgtf.files import read_csv
from ecgtf.inference.locating import BUNDLED_FOLDER, BUNDLED_TRAINING_DATA, member_files, run_of
from ecgtf.inference.model import Model, load_model
from ecgtf.training.runs import provenance


@dataclass
class Trained:
    """Models to be scored, and what is known of their training.

    Attributes:
        by_fold: A run's model for each fold. Anything else is one model, which may be an ensemble.
        past: The rows of their split.csv; none for a model without its run.
        run: The folder of the one run that they are from, if there is one.
        trained_on: The databases that those without a run have learnt from; None if one of them does not say.
    """

    by_fold: dict[int, Model]
    past: pd.DataFrame
    run: Path | None
    trained_on: provenance.Sets | None

    @property
    def model(self) -> Model:
        """The first, which stands for all in what it takes."""
        return next(iter(self.by_fold.values()))

    @classmethod
    def open(cls, source: Path) -> "Trained":
        """From a run's folder, a model file, or a folder of runs."""
        files = member_files(source)
        runs = {file: run for file in files if (run := run_of(file))}
        splits = {folder: read_csv(folder / "split.csv") for folder in {folder for folder, _ in runs.values()}}
        if source in splits:
            if len(files) != splits[source]["fold"].nunique():
                raise FileNotFoundError(f"{source} is not finished. Run its training command again to complete it.")
            return cls({runs[file][1]: load_model(file) for file in files}, splits[source], source, {})
        model = load_model(files)
        own = [splits[folder].query(f"fold == {fold}").assign(fold=0) for folder, fold in runs.values()]
        if own:
            return cls({0: model}, pd.concat(own), next(iter(splits)) if len(files) == 1 else None, {})
        bundled = BUNDLED_TRAINING_DATA.get(source.stem) if source.parent == BUNDLED_FOLDER else None
        each = [bundled if member.spec.trained_on is None else member.spec.trained_on for member in model.members]
        trained_on = None if None in each else provenance.merged([sets or {} for sets in each])
        return cls({0: model}, pd.DataFrame({name: [] for name in SPLIT_COLUMNS}), None, trained_on)
