"""Databases of sequences, and large ones: their rows, sizes, E-values and times."""

import random
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from .bench import (
    Bench,
    Record,
    Word,
    fasta,
    kept,
    read_ffindex,
    read_tsv,
    records,
    remove,
    run,
    size,
    table,
    write_ffindex,
)
from .iteration import decoy_proteins, median_rows, own_families, query_files
from .material import MMSEQS_FILES, own_clusters

MMSEQS_FLAGS = "-s 7.5 --num-iterations 3 -e 0.001 -a --threads 1"


def own_sequences(bench: Bench) -> Path:
    return kept(
        bench.own / "swissprot.db", lambda db: bench.hhforge("build", bench.swissprot, "-o", db)
    )


def batch(bench: Bench) -> list[Record]:
    """1,000 random proteins of Swiss-Prot, or with --every N the first of them."""
    chosen = random.Random(3).sample(records(bench.swissprot.read_text()), 1000)
    return [(header.split()[0], sequence) for header, sequence in chosen[: 1000 // bench.step(1)]]


def grow(bench: Bench, queries: Path, database: Path, out: Path, *options: Word) -> float:
    """The CPU seconds of `msa` on one thread. It leaves an ffindex pair at `out`."""
    words: list[Word] = [queries, "-d", database, "-o", f"{out}.ffindex", "--threads=1"]
    return bench.hhforge("msa", *words, *options).cpu_seconds


def own_rows(bench: Bench) -> None:
    queries, out, rows = dict(batch(bench)), bench.own / "copies", []
    path, _ = query_files(bench, "batch", list(queries.items()))
    everything: list[Word] = ["--identity=1", "--diversity=0", "--query-identity=0.5"]
    for name, database in (("Swiss-Prot30", own_families), ("Swiss-Prot", own_sequences)):
        grow(bench, path, database(bench), out, "--rounds=1", "--max-hits=10000", *everything)
        found, identical = 0, 0
        for query, text in read_ffindex(out):
            copies = [row for header, row in records(text) if header.startswith(f"{query}/")]
            found += bool(copies)
            identical += queries[query] in copies
        rows.append([name, len(queries), found, identical])
    table(["database", "queries", "with their own copy", "identical to the query"], rows)


def sizes(bench: Bench) -> None:
    rows = []
    sources = (("Swiss-Prot", bench.swissprot), ("Swiss-Prot30", f"{own_clusters(bench)}.ffindex"))
    for name, source in sources:
        database, listed = remove(bench.own / "sized.db"), bench.own / "listed.tsv"
        cost = bench.hhforge("build", source, "-o", database, "--threads=1")
        run(bench.binary, "db", "list", database, stdout=listed)
        columns = sum(int(entry["length"]) for entry in read_tsv(listed))
        bytes_each = size(database.iterdir()) / columns
        rows.append(
            [name, columns, bytes_each, columns / cost.cpu_seconds / 1e6, cost.heap_megabytes]
        )
    table(["database", "columns", "bytes a column", "million columns a second", "heap, MB"], rows)


def evalues(bench: Bench) -> None:
    limits, rows = (0.001, 0.01, 0.1, 1), []
    for kind, queries in decoy_proteins(bench).items():
        queries, out = queries[: len(queries) // bench.step(1)], bench.own / "decoys.tsv"
        path, _ = query_files(bench, kind, queries)
        bench.hhforge("search", path, "-d", own_sequences(bench), "--no-realign", "-o", out)
        found = [float(hit["evalue"]) for hit in read_tsv(out)]
        shares = (sum(evalue <= limit for evalue in found) / len(queries) for limit in limits)
        rows.append([kind, len(queries), *shares])
    table(["proteins", "queries", *(f"hits each at E = {limit}" for limit in limits)], rows)


def mmseqs_alignments(bench: Bench, queries: Path, out: Path) -> float:
    """The CPU seconds of three rounds of MMseqs2. It leaves an ffindex pair at `out`."""
    targets = kept(
        bench.work / "mmseqs-swissprot", lambda db: run("mmseqs", "createdb", bench.swissprot, db)
    )
    folder = remove(bench.peers / "mmseqs")
    folder.mkdir()
    own, hits, msas = (folder / name for name in ("queries", "hits", "msas"))
    run("mmseqs", "createdb", queries, own)
    cost = run("mmseqs", "search", own, targets, hits, folder / "tmp", *MMSEQS_FLAGS.split())
    run("mmseqs", "result2msa", own, targets, hits, msas, "--msa-format-mode", 6)
    rows = (
        [(header.split()[0], row) for header, row in records(text)]
        for _, text in read_ffindex(msas, MMSEQS_FILES)
    )
    write_ffindex(out, ((family[0][0], fasta(family)) for family in rows))
    return cost.cpu_seconds


def beside_mmseqs(bench: Bench) -> None:
    """The times of the batch and of SCOP40's queries, and the worth of the alignments of those."""
    sample = bench.queries[:: bench.step(1)]
    domains, _ = query_files(bench, "domains", [bench.sequence(query) for query in sample])
    proteins, _ = query_files(bench, "batch", batch(bench))
    programs: dict[str, Callable[[Path, Path], float]] = {
        "mmseqs": lambda queries, out: mmseqs_alignments(bench, queries, out),
        "hhforge-sequences": lambda queries, out: grow(
            bench, queries, own_sequences(bench), out, "-n3"
        ),
        "hhforge-families": lambda queries, out: grow(
            bench, queries, own_families(bench), out, "-n3"
        ),
    }
    rows = []
    for name, program in programs.items():
        out = bench.own / f"{name}-{len(sample)}"
        seconds = program(proteins, out)
        domain_seconds = program(domains, out)
        auc1 = bench.score(bench.search(f"from-{out.name}", f"{out}.ffindex"), sample)["auc1"]
        rows.append([name, seconds, domain_seconds, median_rows(out), auc1])
    times = [f"CPU s, {len(batch(bench))} proteins", f"{len(sample)} domains"]
    table(["program", *times, "median rows of a domain", "auc1"], rows)


def unrelated(bench: Bench, copies: int) -> Iterator[Record]:
    """The first sequence of each family of Swiss-Prot30, shuffled anew for each copy."""
    rng = np.random.default_rng(4)
    firsts = [
        (name, np.frombuffer(records(text)[0][1].encode(), np.uint8))
        for name, text in read_ffindex(own_clusters(bench))
    ]
    for copy in range(copies):
        for name, letters in firsts:
            yield f"{name}_shuffled{copy}", rng.permutation(letters).tobytes().decode()


def scaling(bench: Bench) -> None:
    """Swiss-Prot30, and one database of it with nine times as many unrelated families of one row."""

    def make(database: Path) -> None:
        filler = bench.own / "filler.fa"
        filler.write_text(fasta(unrelated(bench, 9)))
        run("cp", "-r", own_families(bench), database)
        bench.hhforge("db", "add", database, filler)
        bench.hhforge("db", "compact", database)
        filler.unlink()

    path, _ = query_files(bench, "batch", batch(bench))
    hits, rows, found = bench.own / "hits.tsv", [], []
    for factor, database in ((1, own_families(bench)), (10, kept(bench.own / "tenfold.db", make))):
        # The same P-values are included in both, so the hits that differ are lost by the seeds.
        options: list[Word] = ["--inclusion", factor / 1000, "--threads=1", "--memory=2G"]
        outputs: list[Word] = ["--hits", hits, "-o", bench.own / "batch.ffindex"]
        cost = bench.hhforge("msa", path, "-d", database, *options, *outputs)
        found.append(
            {(hit["query"], hit["target"]) for hit in read_tsv(hits) if hit["round"] != "0"}
        )
        share = len(found[0] & found[-1]) / len(found[0])
        rows.append([factor, len(batch(bench)), cost.cpu_seconds, cost.heap_megabytes, share])
    table(["size", "queries", "CPU s of two rounds", "peak heap, MB", "share of the hits"], rows)


PARTS = {
    "msa-own-rows": own_rows,
    "msa-mmseqs": beside_mmseqs,
    "sequence-sizes": sizes,
    "sequence-evalues": evalues,
    "scaling": scaling,
}
