"""From windows and beats to episodes: AF, VF, VT, runs of S beats, pauses and unreadable stretches.

`evidence` runs the models, `rules` holds the options, and `finding` joins what `atrial`, `ventricular` and `silence`
make of the evidence.
"""

from typing import TYPE_CHECKING

from ecgtf.lazy import lazy_exports

if TYPE_CHECKING:
    from ecgtf.inference.episodes.analysis import Analysis, Analyst, episodes
    from ecgtf.inference.episodes.marks import episodes_of, marks_of
    from ecgtf.inference.episodes.rules import LABELS, Rules

__all__ = ["LABELS", "Analysis", "Analyst", "Rules", "episodes", "episodes_of", "marks_of"]

__getattr__ = lazy_exports(
    __name__,
    {
        "analysis": ["Analysis", "Analyst", "episodes"],
        "marks": ["episodes_of", "marks_of"],
        "rules": ["LABELS", "Rules"],
    },
)
