"""Remote homologs and the honesty of their E-values, with the language model and without."""

import json
import random
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path

from .annotation import DEFAULT_EVALUE, real_proteins, written
from .bench import (
    Bench,
    Record,
    Word,
    kept,
    read_tsv,
    records,
    remove,
    run,
    table,
    write_folder,
)
from .libraries import annotate, database_of, pfam35, proteins_of
from .sensitivity import MEASURES, aligned_rows, is_homolog, shuffled

CUTOFFS = (0.001, 0.01, 0.1, 1.0)
PROBABILITIES = (0.0, 0.2, 0.5, 0.8, 0.95, 0.99, 1.01)
PFAM_COLUMNS = 4_000_000
# A query that is cut out of its protein gets flanks of this many residues.
FLANK = 100
CORE, FACE, MEMBRANE, TURN = "LLLIVAM", "EEKKQRADSN", "LLLIIVVAAFFGMSTW", "GSDKRPNE"
PATTERNS = {
    "coiled coils": [CORE, FACE, FACE, CORE, FACE, FACE, FACE],
    "membrane proteins": [MEMBRANE] * 22 + [TURN] * 10,
}


def with_language(bench: Bench, name: str, source: Path) -> Path:
    return kept(
        bench.own / f"{name}-language.db",
        lambda out: bench.hhforge("build", source, "--language-model", "-o", out),
    )


def scop_databases(bench: Bench) -> dict[str, Path]:
    return {"without": bench.database, "with": with_language(bench, "scop", bench.split / "msa")}


def sensitivity(bench: Bench) -> None:
    """Alignments and single sequences, and every third of these between reversed flanks."""
    queries, rng, rows = bench.queries[:: bench.step(1)], random.Random(1), []
    flanks = [row[::-1][:FLANK] for _, row in real_proteins(bench) if len(row) >= FLANK]
    singles = [bench.sequence(query) for query in queries]
    flanked = [(name, rng.choice(flanks) + row + rng.choice(flanks)) for name, row in singles]
    kinds = {
        "alignments": ([bench.msa(query) for query in queries], [queries]),
        "single sequences": ([written(bench, "singles", singles)], [queries, queries[::3]]),
        "with flanks": ([written(bench, "flanked", flanked[::3])], [queries[::3]]),
    }
    for model, database in scop_databases(bench).items():
        for kind, (files, samples) in kinds.items():
            name = f"{kind.split()[-1]}-{model}-{len(queries)}"
            hits = bench.search(name, *files, database=database)
            for sample in samples:
                scores = bench.score(hits, sample)
                rows.append([model, kind, len(sample), *map(scores.get, MEASURES)])
    table(["language model", "queries", "count", *MEASURES], rows)


def shuffled_queries(bench: Bench) -> None:
    """Five shuffles of each query, or of every Nth."""
    rng, rows, sources = random.Random(1), [], (5 * bench.queries)[:: bench.step(1)]
    for kind, depth in (("alignments", None), ("single sequences", 1)):
        texts = [
            (f"q{number}", shuffled([(f"q{number}", row) for _, row in rows_of], rng))
            for number, rows_of in enumerate(aligned_rows(bench, q)[:depth] for q in sources)
        ]
        name = f"shuffles-{depth}-{len(texts)}"
        folder = kept(bench.peers / name, partial(write_folder, entries=texts))
        for model, database in scop_databases(bench).items():
            hits = kept(
                bench.own / f"{name}-{model}.tsv",
                partial(bench.hhforge, "search", folder, "-d", database, "--exhaustive", "-o"),
            )
            evalues = [float(hit["evalue"]) for hit in read_tsv(hits)]
            counts = (f"{sum(e <= c for e in evalues)} of {c * len(texts):.1f}" for c in CUTOFFS)
            rows.append([model, kind, *counts])
    table(["language model", "hits of shuffled", *(f"E ≤ {c:g}" for c in CUTOFFS)], rows)


def dark_families(bench: Bench) -> None:
    """Proteins whose family the library lacks; and whether each tier's probabilities come true."""
    script, scores = bench.script("dark-families"), bench.own / "dark.json"
    dark = kept(bench.peers / "dark", lambda out: run(script, "make", bench.split, out))
    theirs = kept(dark / "hmmsearch.tsv", lambda _: run(script, "hmmsearch", dark))
    plain = kept(bench.own / "dark.db", lambda out: bench.hhforge("build", dark / "msa", "-o", out))

    def found(hits: Path) -> int:
        run(script, "score", dark, hits, stdout=scores)
        return int(json.loads(scores.read_text())["found"])

    rows: list[list[object]] = [["hmmsearch", found(theirs), 1]]
    truths: list[list[object]] = []
    for name, database, mode in (
        ("fast", plain, "fast"),
        ("sensitive", plain, "sensitive"),
        ("deep", plain, "deep"),
        ("deep, with the language model", with_language(bench, "dark", dark / "msa"), "deep"),
    ):
        options: list[Word] = ["--mode", mode, "--evalue", 1, "--all-domains"]
        annotate(bench, dark / "queries.fa", database, *options)
        hits = bench.own / "annotation/domains.tsv"
        rows.append([name, found(hits), f"{found(hits) / found(theirs):.2f}"])
        labelled = [
            (float(hit["probability"]), homologous)
            for hit in read_tsv(hits)
            if (homologous := is_homolog(bench, hit["query"], hit["target"])) is not None
        ]
        cells = []
        for low, high in pairwise(PROBABILITIES):
            some = [homologous for stated, homologous in labelled if low <= stated < high]
            cells.append(f"{sum(some) / len(some):.0%} of {len(some)}" if some else "")
        truths.append([name, *cells])
    table(["program", "placed", "ratio"], rows)
    table(["true, at a probability from", *(f"{low:g}" for low in PROBABILITIES[:-1])], truths)


def decoys_like(proteins: list[Record], rng: random.Random) -> dict[str, list[Record]]:
    """Proteins with the same lengths that are related to nothing."""

    def patterned(pattern: list[str], length: int) -> str:
        start = rng.randrange(len(pattern))
        return "".join(rng.choice(pattern[(start + at) % len(pattern)]) for at in range(length))

    return {
        "shuffled": [(name, "".join(rng.sample(row, len(row)))) for name, row in proteins],
        "reversed": [(name, row[::-1]) for name, row in proteins[::4]],
        **{
            kind: [(name, patterned(pattern, len(row))) for name, row in proteins[::20]]
            for kind, pattern in PATTERNS.items()
        },
    }


def decoys(bench: Bench) -> None:
    """The proteins that each mode annotates by its default E-value, with Pfam's models."""
    sample, models = real_proteins(bench)[:: bench.step(2)], pfam35(bench)
    kinds = {"real": sample[::4], **decoys_like(sample, random.Random(2))}
    plain, rows = database_of(bench, models), []
    for name, database, mode in (
        ("fast", plain, "fast"),
        ("sensitive", plain, "sensitive"),
        ("deep, with the language model", with_language(bench, "pfam35", models), "deep"),
    ):
        counts = []
        for kind, proteins in kinds.items():
            path = written(bench, kind.split()[0], proteins)
            annotate(bench, path, database, "--mode", mode, "--rule=evalue")
            counts.append(len({r["query"] for r in read_tsv(bench.own / "annotation/domains.tsv")}))
        rows.append([name, *counts])
    header = [f"{kind}, of {len(proteins)}" for kind, proteins in kinds.items()]
    table([f"annotated at E ≤ {DEFAULT_EVALUE}", *header], rows)


def deep_time(bench: Bench) -> None:
    """Copies of Pfam's models as one library. Its proteins stay as unexplained as with one copy."""
    models, proteins = pfam35(bench), proteins_of(bench)
    small = with_language(bench, "pfam35", models)
    columns = json.loads((small / "manifest.json").read_text())["columns"]
    copies = -(-PFAM_COLUMNS // columns)
    merge: list[Word] = ["db", "merge", *[small] * copies, "--duplicates=rename", "-o"]
    large = kept(bench.own / "pfam-size-language.db", partial(bench.hhforge, *merge))
    many = remove(bench.peers / "pfam-size.hmm")
    many.write_text(copies * models.read_text())
    peer = run("hmmsearch", "--cpu", 0, "--cut_ga", "-o", "/dev/null", many, proteins).cpu_seconds
    ours = annotate(bench, proteins, large, "--mode", "deep").cpu_seconds
    count = len(records(proteins.read_text()))
    header = [f"{count} proteins, {copies * columns} columns", "CPU s", "times hmmsearch's"]
    table(header, [["hmmsearch", f"{peer:.0f}", 1], ["deep", f"{ours:.0f}", f"{ours / peer:.2f}"]])


PARTS: dict[str, Callable[[Bench], None]] = {
    "language-sensitivity": sensitivity,
    "shuffled-queries": shuffled_queries,
    "dark-families": dark_families,
    "annotate-decoys": decoys,
    "annotate-deep-time": deep_time,
}
