"""What each lever adds. Every row has its own calibration, trained by `hhforge train`."""

import shutil
from functools import partial
from pathlib import Path

from . import bench as common
from .bench import ROOT, Bench, Word, kept
from .material import training_data

NETWORKS = ["context", "secondary-structure", "features"]
LEVERS = ["forward", "profile-correction", "correlation", "reversal"]
# Each row's name, with how many of the networks and of the levers it has.
ROWS = [
    ("Viterbi, matrix pseudocounts", 0, 0),
    ("+ Forward", 0, 1),
    ("+ correction for each profile", 0, 2),
    ("+ context pseudocounts", 1, 2),
    ("+ secondary structure", 2, 2),
    ("+ learned features and gap costs", 3, 2),
    ("+ correlation term", 3, 3),
    ("+ reversal guard", 3, 4),
]
CALIBRATION_QUERIES = 1000


def make_hits(bench: Bench, networks: int, levers: int, out: Path) -> None:
    data, folder = training_data(bench), common.remove(bench.own / "lever")
    (folder / "networks").mkdir(parents=True)
    for name in NETWORKS[:networks]:
        shutil.copy(ROOT / f"src/models/trained/{name}.model", folder / "networks")
    # An exhaustive search never reads the states, so one round is enough.
    bench.hhforge(
        "train",
        "alphabet",
        data / "proteins",
        "--steps",
        1,
        "--models",
        folder / "networks",
        "-o",
        folder / "states",
    )
    options: list[Word] = ["--labels", data / "labels.tsv", "--steps", CALIBRATION_QUERIES]
    options += [f"--without={lever}" for lever in LEVERS[levers:]]
    bench.hhforge(
        "train",
        "calibration",
        data / "domains",
        *options,
        "--models",
        folder / "states",
        "-o",
        folder / "all",
    )
    models: list[Word] = ["--models", folder / "all"]
    bench.hhforge("build", bench.split / "msa", *models, "-o", folder / "db")
    bench.hhforge(
        "search",
        *map(bench.msa, bench.queries),
        "-d",
        folder / "db",
        *models,
        "--exhaustive",
        "-e",
        10,
        "-o",
        out,
    )


def table(bench: Bench) -> None:
    measures, rows = ["auc1", "auc1_far", "recall_10", "false_at_1"], []
    for name, networks, levers in ROWS:
        hits = kept(
            bench.own / f"lever-{networks}-{levers}.tsv",
            partial(make_hits, bench, networks, levers),
        )
        rows.append([name, *map(bench.score(hits, bench.queries).get, measures)])
    common.table(["", *measures], rows)
