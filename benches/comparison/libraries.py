"""Curated libraries by their own rules, beside hmmsearch: Pfam, and one like KOfam."""

import json
import random
import re
from collections.abc import Callable
from pathlib import Path

from .annotation import stockholm
from .bench import (
    Bench,
    Cost,
    Word,
    fasta,
    kept,
    read_ffindex,
    read_tsv,
    records,
    remove,
    run,
    table,
)
from .material import own_clusters

MODELS = 2000
# A cluster needs this many rows, and gives at most this many, evenly spread.
LEAST_ROWS, MOST_ROWS = 4, 100
KOFAM_COLUMNS = 15_000_000
SHARES = ("missed", "extra", "same_score", "same_domains")


def pfam35(bench: Bench) -> Path:
    return kept(bench.work / "pfam35.hmm", lambda out: run(bench.script("pfam35"), out))


def kofam_like(bench: Bench) -> Path:
    """hmmbuild's models of random clusters of Swiss-Prot. Each has, as its GA line, the threshold a
    column of a random row of KOfam's list."""

    def make(out: Path) -> None:
        rng = random.Random(1)
        clusters = sorted(read_ffindex(own_clusters(bench)))
        chosen = rng.sample([one for one in clusters if one[1].count("\n>") >= LEAST_ROWS], MODELS)
        with open(out.with_suffix(".sto"), "w") as file:
            for name, text in chosen:
                rows = [row for _, row in records(text)]
                file.write(stockholm(name, rows[:: -(-len(rows) // MOST_ROWS)]))
        run("hmmbuild", "--cpu", 0, "--amino", out, out.with_suffix(".sto"))
        listed = read_tsv(bench.data("libraries") / "kofam/ko_list")
        rates = [float(k["threshold"]) / int(k["mlen"]) for k in listed if k["threshold"] != "-"]

        def with_threshold(length: re.Match[str]) -> str:
            bits = int(length[1]) * rng.choice(rates)
            return f"{length[0]}GA    {bits:.2f} {bits:.2f}\n"

        out.write_text(re.sub(r"LENG +(\d+)\nALPH.*\n", with_threshold, out.read_text()))

    return kept(bench.work / "kofam-like.hmm", make)


def proteins_of(bench: Bench) -> Path:
    path = bench.peers / f"proteins-{bench.step(1)}.faa"
    everything = records((bench.data("metagenome") / "proteins.faa").read_text())
    path.write_text(fasta(everything[:: bench.step(1)]))
    return path


def database_of(bench: Bench, models: Path) -> Path:
    return kept(bench.own / f"{models.stem}.db", lambda o: bench.hhforge("build", models, "-o", o))


def annotate(bench: Bench, proteins: Path, database: Path, *options: Word) -> Cost:
    out = remove(bench.own / "annotation")
    return bench.hhforge("annotate", proteins, "-d", database, *options, "--threads=1", "-o", out)


def beside_hmmsearch(bench: Bench, models: Path) -> None:
    proteins, theirs = proteins_of(bench), bench.peers / f"{models.stem}.domtblout"
    database, scores = database_of(bench, models), bench.own / "same-calls.json"
    peer = run("hmmsearch", "--cpu", 0, "--cut_ga", "--domtblout", theirs, models, proteins)
    rows: list[list[object]] = [["hmmsearch --cut_ga", f"{peer.cpu_seconds:.1f}", 1, *[""] * 5]]
    for mode in ("fast", "sensitive"):
        cost = annotate(bench, proteins, database, "--mode", mode, "--domtblout")
        ours = bench.own / "annotation/domains.domtblout"
        run(bench.script("same-calls"), theirs, ours, stdout=scores)
        found = json.loads(scores.read_text())
        times = [f"{cost.cpu_seconds:.1f}", f"{peer.cpu_seconds / cost.cpu_seconds:.1f}"]
        rows.append([mode, *times, found["calls"], *(f"{found[key]:.2%}" for key in SHARES)])
    table(["program", "CPU s", "times as fast", "calls", *SHARES], rows)


def at_kofams_size(bench: Bench) -> None:
    """Copies of the library like KOfam as one database, on one protein and on E. coli's."""
    small = database_of(bench, kofam_like(bench))
    columns = json.loads((small / "manifest.json").read_text())["columns"]
    copies = -(-KOFAM_COLUMNS // columns)
    large = kept(
        bench.own / "kofam-size.db",
        lambda out: bench.hhforge(
            "db", "merge", *[small] * copies, "--duplicates=rename", "-o", out
        ),
    )
    genome, first = bench.data("metagenome") / "genomes/ecoli_k12.faa", bench.own / "first.faa"
    first.write_text(fasta(records(genome.read_text())[:1]))
    rows = []
    for proteins in (first, genome):
        for mode in ("fast", "sensitive"):
            cost = annotate(bench, proteins, large, "--mode", mode)
            count = proteins.read_text().count(">")
            rows.append([count, mode, f"{cost.seconds:.2f}", f"{cost.heap_megabytes:.0f}"])
    table([f"proteins, {copies * columns} columns", "mode", "seconds", "peak heap, MB"], rows)


PARTS: dict[str, Callable[[Bench], None]] = {
    "annotate-pfam": lambda bench: beside_hmmsearch(bench, pfam35(bench)),
    "annotate-kofam": lambda bench: beside_hmmsearch(bench, kofam_like(bench)),
    "annotate-kofam-size": at_kofams_size,
}
