"""What `train`, `tune` and `evaluate` print."""

import logging
import sys
from pathlib import Path
from typing import Any

from ecgtf.reports.console import print_metrics
from ecgtf.training.trainer_settings import is_main_process


class _ToStandardError(logging.Handler):
    """Looks the stream up for each line, because a progress bar replaces it to keep lines above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


def show_log(unless_configured: bool = False) -> None:
    """Print ecgtf's log on standard error. With `unless_configured`, a program's own logging is left alone."""
    logger = logging.getLogger("ecgtf")
    if not unless_configured:
        logging.getLogger().setLevel(logging.WARNING)  # Hydra lets every library chatter
        logging.getLogger("hydra").setLevel(logging.INFO)
    elif logger.hasHandlers():
        return
    logger.setLevel(logging.INFO if is_main_process() else logging.ERROR)
    logger.disabled, logger.propagate, logger.handlers = False, False, [_ToStandardError()]


def show_results(metrics: dict[str, Any], folder: Path) -> None:
    print_metrics(metrics)
    print(f"Report: {folder / 'report.html'}")
