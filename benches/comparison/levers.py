"""What each lever adds. A row with other scores than the built-in ones trains its own calibration."""

import shutil
from functools import partial
from pathlib import Path

from . import bench as common
from .bench import ROOT, Bench, Word, kept
from .sensitivity import all_hits

MODELS = ["context", "secondary-structure", "features", "alphabet", "calibration"]
LEVERS = ["forward", "profile-correction", "correlation", "reversal"]
# Each row's name, with how many of the models and of the levers it has.
ROWS = [
    ("Viterbi, matrix pseudocounts", 0, 0),
    ("+ Forward", 0, 1),
    ("+ correction for each profile", 0, 2),
    ("+ context pseudocounts", 1, 2),
    ("+ secondary structure", 2, 2),
    ("+ learned features and gap costs", 3, 2),
    ("+ correlation term and reversal correction", 5, 4),
]
CALIBRATION_QUERIES = 250


def make_hits(bench: Bench, queries: list[str], models: int, levers: int, out: Path) -> None:
    train, folder = bench.data("scop40") / "train", common.remove(bench.own / "lever")
    chosen, database = folder / "given", bench.database
    chosen.mkdir(parents=True)
    for name in MODELS[:models]:
        shutil.copy(ROOT / f"src/bio/models/trained/{name}.model", chosen)
    if models < len(MODELS):
        # An exhaustive search never reads the states, so any will do.
        some = sorted((train / "msa").iterdir())[:50]
        states = folder / "states"
        bench.hhforge("train", "alphabet", *some, "--steps=1", "--models", chosen, "-o", states)
        options: list[Word] = ["--labels", train / "labels.tsv", "--steps", CALIBRATION_QUERIES]
        options += [f"--without={lever}" for lever in LEVERS[levers:]]
        chosen, database = folder / "all", folder / "db"
        bench.hhforge(
            "train", "calibration", train / "msa", *options, "--models", states, "-o", chosen
        )
        bench.hhforge("build", bench.split / "msa", "--models", chosen, "-o", database)
    search: list[Word] = ["-d", database, "--models", chosen, "--exhaustive", "-e", 10]
    bench.hhforge("search", *map(bench.msa, queries), *search, "-o", out)


def table(bench: Bench) -> None:
    step, measures = bench.step(5), ["auc1", "auc1_far", "recall_10"]
    queries = bench.queries[::step]
    hits = {
        name: kept(
            bench.own / f"lever-{models}-{levers}-{step}.tsv",
            partial(make_hits, bench, queries, models, levers),
        )
        for name, models, levers in ROWS
    }
    hits["+ ranking model"] = all_hits(bench)
    common.table(
        [f"{len(queries)} queries", *measures],
        ([name, *map(bench.score(path, queries).get, measures)] for name, path in hits.items()),
    )
