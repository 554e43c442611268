"""The prefilter and iterative search, beside hhblits, on Swiss-Prot clustered at 30% identity."""

import random
from functools import partial
from pathlib import Path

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
    table,
    write_ffindex,
)
from .material import families
from .peer_database import peer_families
from .sensitivity import all_hits
from .speed import columns, deep_alignment, own_search, peer_search

HUMAN_TITIN = "Q8WZ42"


def own_families(bench: Bench) -> Path:
    return kept(
        bench.own / "swissprot30.db",
        lambda db: bench.hhforge("build", f"{families(bench)}.ffindex", "-o", db),
    )


def proteins(bench: Bench) -> list[Record]:
    """100 random proteins of Swiss-Prot."""
    chosen = random.Random(1).sample(records(bench.swissprot.read_text()), 100)
    return [(header.split()[0], sequence) for header, sequence in chosen]


def query_files(bench: Bench, name: str, queries: list[Record]) -> tuple[Path, Path]:
    """The same queries as FASTA, and as the prefix of an ffindex pair."""
    prefix = bench.peers / name
    Path(f"{prefix}.fa").write_text(fasta(queries))
    write_ffindex(prefix, ((query[0], fasta([query])) for query in queries))
    return Path(f"{prefix}.fa"), prefix


def hhblits(bench: Bench, queries: Path, rounds: int, out: Path) -> float:
    for part in out.parent.glob(f"{out.name}.ff*"):
        part.unlink()
    return run(
        "hhblits_omp",
        "-i",
        queries,
        "-d",
        peer_families(bench),
        "-n",
        rounds,
        "-oa3m",
        out,
        "-cpu",
        1,
        "-v",
        0,
    ).seconds


def median_rows(prefix: Path) -> int:
    depths = sorted(len(records(text)) for _, text in read_ffindex(prefix))
    return depths[len(depths) // 2]


def default_search(bench: Bench) -> None:
    sample = bench.queries[:: bench.step(6)]
    peer, peer_hits = peer_search(bench, "hhblits", sample)
    own = own_search(bench, bench.queries, "default.tsv", "--threads=1")
    ratio = peer.seconds / columns(bench, sample) * columns(bench, bench.queries) / own.seconds
    auc1 = [bench.score(hits, sample)["auc1"] for hits in (peer_hits, bench.own / "default.tsv")]
    table(
        ["program", "queries", "seconds", "speed", f"auc1 of {len(sample)} queries"],
        [
            ["hhblits_omp -n 1", len(sample), f"{peer.seconds:.1f}", "1.0", auc1[0]],
            ["hhforge search", len(bench.queries), f"{own.seconds:.2f}", f"{ratio:.1f}", auc1[1]],
        ],
    )


def significant(hits: Path) -> set[tuple[str, str]]:
    return {
        (hit["query"], hit["target"]) for hit in read_tsv(hits) if float(hit["evalue"]) <= 0.001
    }


def prefilter_loss(bench: Bench) -> None:
    sequences, _ = query_files(bench, "loss", proteins(bench)[:: bench.step(2)])
    swissprot: list[Word] = [sequences, "-d", own_families(bench), "--max-hits", 100_000]
    exhaustive = kept(
        bench.own / "loss.tsv",
        lambda out: bench.hhforge("search", *swissprot, "--exhaustive", "-o", out),
    )
    cases: list[tuple[str, list[Word], Path]] = [
        ("SCOP40", [*map(bench.msa, bench.queries), "-d", bench.database], all_hits(bench)),
        ("Swiss-Prot", swissprot, exhaustive),
    ]
    rows = []
    for name, words, everything in cases:
        wanted, shares = significant(everything), []
        for preset in ("fast", "default", "sensitive"):
            out = remove(bench.own / "prefiltered.tsv")
            cost = bench.hhforge("search", *words, "--preset", preset, "--evalue", 0.001, "-o", out)
            shares.append(
                f"{100 * len(significant(out) & wanted) / len(wanted):.2f}% in {cost.cpu_seconds:.1f} s"
            )
        rows.append([name, len(wanted), *shares])
    table(["database", "exhaustive hits", "fast", "default", "sensitive"], rows)


def speed(bench: Bench) -> None:
    queries, database, rows = proteins(bench)[:: bench.step(1)], own_families(bench), []
    sequences, packed = query_files(bench, "proteins", queries)
    theirs, ours = bench.peers / "hhblits-timed", bench.own / "msas"
    for rounds in (1, 2, 3):
        peer = hhblits(bench, packed, rounds, theirs)
        own = bench.hhforge(
            "msa",
            sequences,
            "-d",
            database,
            "--rounds",
            rounds,
            "-o",
            f"{ours}.ffindex",
            "--threads=1",
        )
        times = [f"{peer:.1f}", f"{own.seconds:.2f}", f"{peer / own.seconds:.1f}"]
        rows.append([rounds, len(queries), *times, median_rows(theirs), median_rows(ours)])
    table(
        [
            "rounds",
            "proteins",
            "hhblits_omp, s",
            "hhforge, s",
            "ratio",
            "median rows, hhblits",
            "hhforge",
        ],
        rows,
    )


def sequence_tools(bench: Bench) -> None:
    queries = proteins(bench)[:: bench.step(10)]
    sequences, _ = query_files(bench, "few", queries)
    blast = kept(
        bench.work / "blast",
        lambda db: run("makeblastdb", "-in", bench.swissprot, "-dbtype", "prot", "-out", db),
    )
    out = bench.own / "few.ffindex"
    costs = {
        "hhforge msa": bench.hhforge(
            "msa", sequences, "-d", own_families(bench), "--rounds", 3, "-o", out, "--threads=1"
        ),
        "jackhmmer": run("jackhmmer", "-N", 3, "--cpu", 0, "--noali", sequences, bench.swissprot),
        "PSI-BLAST": run(
            "psiblast", "-query", sequences, "-db", blast, "-num_iterations", 3, "-outfmt", 6
        ),
    }
    table(
        [f"three rounds, {len(queries)} proteins", "seconds each"],
        [[n, f"{c.seconds / len(queries):.2f}"] for n, c in costs.items()],
    )


def peer_alignments(bench: Bench, step: int) -> Path:
    _, packed = query_files(
        bench, "domains", [bench.sequence(query) for query in bench.queries[::step]]
    )
    return kept(bench.peers / f"hhblits-{step}", partial(hhblits, bench, packed, 3))


def quality(bench: Bench) -> None:
    step = bench.step(9)
    sample, theirs = bench.queries[::step], peer_alignments(bench, step)
    sequences, _ = query_files(bench, "domains", [bench.sequence(query) for query in sample])
    ours = kept(
        bench.own / f"msa-{step}",
        lambda out: bench.hhforge(
            "msa", sequences, "-d", own_families(bench), "--rounds", 3, "-o", f"{out}.ffindex"
        ),
    )
    rows = []
    for name, prefix in (("hhblits -n 3", theirs), ("hhforge msa --rounds 3", ours)):
        scores = bench.score(bench.search(f"from-{prefix.name}", f"{prefix}.ffindex"), sample)
        rows.append(
            [
                name,
                len(sample),
                median_rows(prefix),
                scores["auc1"],
                scores["auc1_far"],
                scores["false_at_0.01"],
            ]
        )
    table(["alignments from", "queries", "median rows", "auc1", "auc1_far", "false_at_0.01"], rows)


def scaling(bench: Bench) -> None:
    """The real database, and with it nine copies of one that holds its sequences shuffled."""

    def make(database: Path) -> None:
        rng, centres = (
            random.Random(1),
            (records(text)[0] for _, text in read_ffindex(families(bench))),
        )
        (bench.own / "decoys.fa").write_text(
            fasta((name, "".join(rng.sample(row, len(row)))) for name, row in centres)
        )
        bench.hhforge("build", bench.own / "decoys.fa", "--no-blocks", "-o", database)

    real, decoys = own_families(bench), kept(bench.own / "decoys.db", make)
    copies = [
        kept(bench.own / f"decoys{copy}.db", partial(run, "cp", "-r", decoys)) for copy in range(8)
    ]
    larger = [real, decoys, *copies]
    sequences, _ = query_files(bench, "few", proteins(bench)[::5])
    rows = []
    for databases in ([real], larger):
        flags = [f"--database={database}" for database in databases]
        command = [
            "msa",
            str(sequences),
            *flags,
            "--rounds=2",
            "--threads=1",
            "-o",
            str(bench.own / "few.ffindex"),
        ]
        bench.hhforge(*command)
        cost = bench.hhforge(*command)
        opening = sum(bench.hhforge("db", "info", database).seconds for database in databases)
        rows.append(
            [
                f"{1 if len(databases) == 1 else 10} times",
                f"{cost.seconds:.2f}",
                f"{cost.heap_megabytes:.0f}",
                f"{1000 * opening:.0f}",
            ]
        )
    table(["database", "20 proteins, 2 rounds, s", "peak heap, MB", "db info, ms"], rows)


def limits(bench: Bench) -> None:
    titin = next(
        record
        for record in records(bench.swissprot.read_text())
        if record[0].startswith(HUMAN_TITIN)
    )
    sequences, _ = query_files(bench, "titin", [(HUMAN_TITIN, titin[1])])
    hits, out = bench.own / "titin.tsv", bench.own / "titin.a3m"
    cost = bench.hhforge(
        "msa",
        sequences,
        "-d",
        own_families(bench),
        "--rounds",
        3,
        "--memory",
        "2G",
        "--hits",
        hits,
        "-o",
        out,
    )
    best = read_tsv(hits)[0]
    span = f"{best['target']}, {best['query_start']}-{best['query_end']} of {best['query_length']}"
    rows = [
        [
            "titin, three rounds",
            f"{cost.cpu_seconds:.0f}",
            f"{cost.heap_megabytes:.0f}",
            f"{len(records(out.read_text()))} rows; {span}",
        ]
    ]

    deep, database = (
        deep_alignment(bench, 500_000, bench.peers / "deepest.a3m"),
        remove(bench.own / "deepest.db"),
    )
    cost = bench.hhforge("build", deep, "-o", database)
    run(bench.binary, "db", "get", database, deep.stem, stdout=out)
    rows.append(
        [
            "500,000 rows, build",
            f"{cost.cpu_seconds:.0f}",
            f"{cost.heap_megabytes:.0f}",
            f"{len(records(out.read_text()))} rows stored",
        ]
    )
    table(["job", "CPU seconds", "peak heap, MB", "result"], rows)


PARTS = {
    "default-search": default_search,
    "prefilter": prefilter_loss,
    "msa": speed,
    "msa-quality": quality,
    "sequence-tools": sequence_tools,
    "scaling": scaling,
    "limits": limits,
}
