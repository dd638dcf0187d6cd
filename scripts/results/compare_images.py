"""Does the superlet help? Run the comparison of benchmarks.yaml, and keep its figures in docs/results/.

    python scripts/results/compare_images.py BENCHMARK

Finished runs are found again in runs/, so it can be stopped and repeated.
"""

import argparse
import json

import yaml
from plan import DOCS, HERE

import ecgtf
from ecgtf.evaluation import compare_groups
from ecgtf.files import write_json
from ecgtf.training import Run
from ecgtf.workflows.evaluate import evaluate

PLAN = yaml.safe_load((HERE / "benchmarks.yaml").read_text(encoding="utf-8"))
BASELINES = ("Raw signal", "Superlet")
KEPT = ["value", "deviation", "difference", "difference_low", "difference_high", "verdict", "windows", "patients"]


def train(*parts: str) -> Run:
    experiment, *overrides = " ".join([*parts, PLAN["always"]]).split()
    return ecgtf.train(experiment.removeprefix("experiment="), overrides)


def under(condition: dict, name: str, run: Run, command: str) -> Run:
    """The run of `command` under another condition."""
    if "train" in condition:
        return train(command, condition["train"])
    folder = run.folder / name.lower().replace(" ", "_")
    if not (folder / "metrics.json").is_file():
        evaluate(
            run.folder,
            folder,
            condition.get("evaluate", "").split(),
            condition.get("noise"),
            condition.get("snr_db", 0),
        )
    return ecgtf.open_run(folder)


def differences(groups: dict[str, list[Run]], figure: str) -> dict:
    against = {}
    for baseline in BASELINES:
        table, _ = compare_groups({baseline: groups[baseline]} | groups, [figure])
        against[baseline] = json.loads(table.set_index("run")[KEPT].to_json(orient="index", double_precision=5))
    return against


def measure(benchmark: dict) -> dict:
    figure, groups, members, commands = benchmark["figure"], {}, {}, {}
    for title, member in benchmark["members"].items():
        command = f"{benchmark['common']} {member['overrides']} {member['setting']}"
        validation = {v: train(f"{command}={v}", "evaluate_on=val").metrics[figure] for v in member["values"]}
        chosen = max(validation, key=validation.__getitem__)
        commands[title] = [f"{command}={chosen} seed={seed}" for seed in PLAN["seeds"]]
        groups[title] = [train(each) for each in commands[title]]
        members[title] = {
            "command": groups[title][0].metrics["command"],
            "setting": member["setting"],
            "validation": validation,
            "chosen": chosen,
            "seeds": [run.metrics[figure] for run in groups[title]],
        }
    conditions = {}
    for name, condition in benchmark.get("conditions", {}).items():
        changed = {
            title: [under(condition, name, *pair) for pair in zip(runs, commands[title], strict=True)]
            for title, runs in groups.items()
        }
        conditions[name] = differences(changed, figure)
    about = {"figure": figure, "members": members, "versions": groups["Superlet"][0].metrics["versions"]}
    return about | {"against": differences(groups, figure), "conditions": conditions}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("benchmark", choices=list(PLAN["benchmarks"]))
    name = parser.parse_args().benchmark
    write_json(DOCS / "results" / f"images-{name}.json", measure(PLAN["benchmarks"][name]))


if __name__ == "__main__":
    main()
