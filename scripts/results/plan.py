"""rows.yaml as a list of jobs, and where their figures are kept."""

import json
from dataclasses import dataclass
from pathlib import Path

import yaml

HERE = Path(__file__).resolve().parent
DOCS = HERE.parents[1] / "docs"
ROWS = yaml.safe_load((HERE / "rows.yaml").read_text(encoding="utf-8"))
PUBLICATIONS = yaml.safe_load((HERE / "publications.yaml").read_text(encoding="utf-8"))
PROTOCOLS = ("paper", "inter_patient")


@dataclass(frozen=True)
class Job:
    """A training, or with `evaluates` an evaluation of that job's run."""

    name: str
    overrides: str
    evaluates: str | None = None

    @property
    def path(self) -> Path:
        return DOCS / "results" / f"{self.name}.json"

    def figures(self) -> dict:
        return json.loads(self.path.read_text(encoding="utf-8"))


def system_job(system: dict, protocol: str) -> Job:
    if shared := system.get(protocol):
        return Job(shared, ROWS["runs"][shared])
    words = [system.get("overrides", f"experiment={system['name']}"), f"protocol={protocol}"]
    if rate := ROWS["learning_rates"].get(system["budget"]):
        words.append(ROWS["budgets"][system["budget"]]["overrides"])
        if protocol == "paper":
            words.append(f"optimiser.name=adamw optimiser.schedule=one_cycle optimiser.lr={rate}")
        else:
            words.append("protocol.folds=1 protocol.test_fraction=0.33")
    return Job(f"{system['name']}-{protocol}", " ".join(words))


def variant_job(name: str, system: str, overrides: str) -> Job:
    (row,) = (row for row in ROWS["systems"] if row["name"] == system)
    return Job(name, f"{system_job(row, 'paper').overrides} {overrides}")


def all_jobs() -> dict[str, Job]:
    jobs = [
        *(Job(name, overrides) for name, overrides in ROWS["runs"].items()),
        *(Job(name, entry["overrides"], entry["run"]) for name, entry in ROWS["evaluations"].items()),
        *(system_job(system, protocol) for system in ROWS["systems"] for protocol in PROTOCOLS),
        *(Job(name, overrides) for name, overrides in PUBLICATIONS["runs"].items()),
        *(variant_job(name, **entry) for name, entry in PUBLICATIONS["variants"].items()),
    ]
    return {job.name: job for job in jobs}
