"""Does fine-tuning ecg12 beat new weights on 200 records of another hospital? Keeps the figures in docs/results/.

python scripts/results/finetune_ecg12.py
"""

import json

from compare_images import KEPT, PLAN
from plan import DOCS

import ecgtf
from ecgtf.evaluation import compare_groups
from ecgtf.files import write_json

# Of Chapman's first 414 readable records, this split trains on about 200.
DATA = ["data=chapman", "protocol.test_fraction=0.43", "data.download=false"]
STARTS = {
    "New weights, the experiment's own network": ["ptbxl"],
    "New weights, ecg12's network and recipe": ["bundled_ecg12"],
    "model.init_from=ecg12": ["ptbxl", "model.init_from=ecg12"],
}


def main() -> None:
    groups = {}
    for title, (experiment, *overrides) in STARTS.items():
        groups[title] = [ecgtf.train(experiment, [*DATA, *overrides, f"seed={seed}"]) for seed in PLAN["seeds"]]
    tuned = list(groups)[-1]
    table, _ = compare_groups({tuned: groups[tuned]} | groups, ["macro_auc"])
    first = groups[tuned][0].metrics
    about = {key: first[key] for key in ("classes", "training_patients", "test_windows", "versions")}
    about["commands"] = {title: runs[0].metrics["command"] for title, runs in groups.items()}
    rows = json.loads(table.set_index("run")[KEPT].to_json(orient="index", double_precision=5))
    write_json(DOCS / "results" / "ecg12-finetuning.json", about | {"rows": rows})


if __name__ == "__main__":
    main()
