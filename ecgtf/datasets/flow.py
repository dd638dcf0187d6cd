"""How many recordings were found, left out for each cause, and used."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

if TYPE_CHECKING:
    from ecgtf.datasets.preparation.sources import Source


class Stage(NamedTuple):
    """What remained after a cause had left some out. `windows` is None until the recordings are cut."""

    cause: str
    recordings: int
    patients: int
    windows: int | None = None


@dataclass(frozen=True)
class Flow:
    """The stages from what was found to what is used.

    Example:
        >>> rows = pd.DataFrame({"source": [0, 0, 1], "patient": ["a", "a", "b"]})
        >>> Flow().after("found", rows).after("copy", rows[:2]).counts()["left_out"]
        {'copy': {'recordings': 1, 'patients': 1, 'windows': 1}}
    """

    stages: tuple[Stage, ...] = ()

    def after_listing(self, cause: str, sources: Sequence["Source"], windows: int | None = None) -> "Flow":
        """With one more stage, which leaves these recordings."""
        patients = len({str(source.recording.patient) for source in sources})
        return Flow((*self.stages, Stage(cause, len(sources), patients, windows)))

    def after(self, cause: str, table: pd.DataFrame) -> "Flow":
        """With one more stage, which leaves these rows of a table of windows."""
        return Flow((*self.stages, Stage(cause, table["source"].nunique(), table["patient"].nunique(), len(table))))

    def counts(self) -> dict[str, Any]:
        """`found`, `left_out` by cause, and `used`, each with `recordings`, `patients` and `windows`.

        A recording or a patient counts under the cause that took the last of its windows, so the counts add up.
        """
        cut = next(stage.windows for stage in self.stages if stage.windows is not None)
        sizes = pd.DataFrame(self.stages).set_index("cause").astype(float).fillna(cut).astype(int)
        lost = (sizes.shift(fill_value=0) - sizes).iloc[1:].groupby("cause", sort=False).sum()
        found, used = sizes.iloc[[0, -1]].to_dict("records")
        return {"found": found, "left_out": lost[lost.any(axis=1)].to_dict("index"), "used": used}
