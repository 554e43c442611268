"""The prefilter and iterative search, beside hhblits, on Swiss-Prot clustered at 30% identity."""

import contextlib
import os
import random
import re
import subprocess
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from .bench import (
    Bench,
    Cost,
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
from .material import own_clusters
from .peer_database import peer_families
from .speed import columns, deep_alignment, own_search, peer_search

HUMAN_TITIN = "Q8WZ42"


def own_families(bench: Bench) -> Path:
    """It takes minutes to build, so it is kept for as long as its models and layout stay."""
    database = bench.work / "swissprot30.db"
    probe = [str(bench.binary), "search", "-", "-d", str(database)]
    log = subprocess.run(probe, check=False, input=b">q\nMKV\n", capture_output=True).stderr
    is_old = database.exists() and not any(database.glob("*.words"))
    if b"other models" in log or is_old:
        remove(database.with_name(f"{database.name}.done"))
    return kept(
        database, lambda db: bench.hhforge("build", f"{own_clusters(bench)}.ffindex", "-o", db)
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
    ).cpu_seconds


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
    step = bench.step(2)
    sequences, _ = query_files(bench, "loss", proteins(bench)[::step])
    domains = map(bench.msa, bench.queries[::step])
    cases: list[tuple[str, list[Word]]] = [
        ("SCOP40", [*domains, "-d", bench.database]),
        ("Swiss-Prot", [sequences, "-d", own_families(bench)]),
    ]
    rows = []
    for name, words in cases:
        words += ["--evalue", 0.001, "--max-hits", 100_000, "--no-realign"]
        exhaustive = partial(bench.hhforge, "search", *words, "--exhaustive", "-o")
        wanted, shares = significant(kept(bench.own / f"loss-{name}-{step}.tsv", exhaustive)), []
        for preset in ("fast", "default", "sensitive"):
            out = remove(bench.own / "prefiltered.tsv")
            cost = bench.hhforge("search", *words, "--preset", preset, "-o", out)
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
        times = [f"{peer:.1f}", f"{own.cpu_seconds:.2f}", f"{peer / own.cpu_seconds:.1f}"]
        rows.append([rounds, len(queries), *times, median_rows(theirs), median_rows(ours)])
    table(
        [
            "rounds",
            "proteins",
            "hhblits_omp, CPU s",
            "hhforge, CPU s",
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
        [f"three rounds, {len(queries)} proteins", "CPU seconds each"],
        [[n, f"{c.cpu_seconds / len(queries):.2f}"] for n, c in costs.items()],
    )


def peer_alignments(bench: Bench, step: int) -> Path:
    _, packed = query_files(
        bench, "domains", [bench.sequence(query) for query in bench.queries[::step]]
    )
    return kept(bench.peers / f"hhblits-{step}", partial(hhblits, bench, packed, 3))


def quality(bench: Bench) -> None:
    step = bench.step(6)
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


def decoy_proteins(bench: Bench) -> dict[str, list[Record]]:
    """1,000 random proteins of Swiss-Prot, reversed and shuffled. None has a homolog."""
    rng = random.Random(2)
    chosen = rng.sample(records(bench.swissprot.read_text()), 1000)
    named = [(header.split()[0], sequence) for header, sequence in chosen]
    return {
        "reversed": [(f"reversed_{name}", s[::-1]) for name, s in named],
        "shuffled": [(f"shuffled_{name}", "".join(rng.sample(s, len(s)))) for name, s in named],
    }


def with_rows(prefix: Path) -> set[str]:
    return {name for name, text in read_ffindex(prefix) if len(records(text)) > 1}


def decoys(bench: Bench) -> None:
    """A protein gets rows only if the first round includes a hit, so one round is enough."""
    step, rows = bench.step(5), []
    for kind, queries in decoy_proteins(bench).items():
        sequences, _ = query_files(bench, kind, queries)
        out = bench.own / kind
        options: list[Word] = ["-d", own_families(bench), "--rounds", 1, "-o", f"{out}.ffindex"]
        bench.hhforge("msa", sequences, *options)
        # The proteins are in random order, so the first are a random sample.
        sample = queries[: len(queries) // step]
        _, packed = query_files(bench, f"{kind}-sample", sample)
        theirs = kept(bench.peers / f"hhblits-{kind}-{step}", partial(hhblits, bench, packed, 1))
        ours = with_rows(out)
        in_sample = sum(name in ours for name, _ in sample)
        rows.append([kind, len(queries), len(ours), len(sample), in_sample, len(with_rows(theirs))])
    table(["proteins", "all", "with rows", "sample", "with rows, hhforge", "hhblits"], rows)


def limits(bench: Bench) -> None:
    rows = [
        [job, f"{cost.cpu_seconds:.0f}", f"{cost.heap_megabytes:.0f}", result]
        for job, cost, result in (titin(bench), *deepest(bench))
    ]
    table(["job", "CPU seconds", "peak heap, MB", "result"], rows)


def titin(bench: Bench) -> tuple[str, Cost, str]:
    everything = records(bench.swissprot.read_text())
    sequence = next(sequence for name, sequence in everything if name.startswith(HUMAN_TITIN))
    query, _ = query_files(bench, "titin", [(HUMAN_TITIN, sequence)])
    hits, out = bench.own / "titin.tsv", bench.own / "titin.a3m"
    options: list[Word] = ["--rounds", 3, "--memory", "2G", "--hits", hits, "-o", out]
    cost = bench.hhforge("msa", query, "-d", own_families(bench), *options)
    best = read_tsv(hits)[:2]
    span = ", ".join(f"{h['target']} {h['query_start']}-{h['query_end']}" for h in best)
    return "titin, three rounds", cost, f"{len(records(out.read_text()))} rows; {span}"


def deepest(bench: Bench) -> Iterator[tuple[str, Cost, str]]:
    """500,000 rows, of which the last is like no other, so that every filter must keep it."""
    deep = deep_alignment(bench, 499_999, bench.peers / "deepest.a3m")
    with open(deep, "r+") as file:
        master = records(file.readline() + file.readline())[0][1]
        file.seek(0, os.SEEK_END)
        file.write(fasta([("last", master[::-1])]))
    out, database = bench.own / "deepest.a3m", remove(bench.own / "deepest.db")

    def result() -> str:
        rows = records(out.read_text())
        return f"{len(rows)} rows, {'with' if rows[-1][0] == 'last' else 'WITHOUT'} the last"

    cost = bench.hhforge("filter", deep, "--diversity", 1000, "-o", out)
    yield "500,000 rows, filter --diversity 1000", cost, result()
    cost = bench.hhforge("build", deep, "-o", database)
    run(bench.binary, "db", "get", database, deep.stem, stdout=out)
    yield "500,000 rows, build", cost, result()


def memory(bench: Bench) -> None:
    """Hard jobs, each with the least --memory that it accepts and with twice that."""
    deep = deep_alignment(bench, 50_000, bench.peers / "deep.a3m")
    family = [row for _, row in records(deep.read_text())]
    small = remove(bench.own / "deep.db")
    bench.hhforge("build", deep, "-o", small)
    everything, large = records(bench.swissprot.read_text()), own_families(bench)
    longest = next(sequence for _, sequence in everything if 5000 < len(sequence) < 6000)
    kinases = [sequence for header, sequence in everything if "GO:0004674" in header]
    unfiltered: list[Word] = ["--identity", 1, "--diversity", 0]
    jobs: list[tuple[str, list[str], list[Word]]] = [
        ("a query of 5,000 residues", [longest], ["-d", large]),
        (
            "12 kinases, unfiltered",
            [s for s in kinases if len(s) < 500][:12],
            ["-d", large, *unfiltered],
        ),
        ("8 queries that hit 50,000 rows", [family[0]] * 8, ["-d", small, *unfiltered]),
        (
            "300 queries of 30 residues",
            [s[:30] for _, s in everything[::1700]][:300],
            ["-d", large],
        ),
    ]
    rows = []
    for name, queries, options in jobs:
        path, _ = query_files(bench, "hard", [(f"q{n}", query) for n, query in enumerate(queries)])
        words = [
            "msa",
            path,
            *options,
            "--threads=4",
            "--restart",
            "-o",
            bench.own / "hard.ffindex",
        ]
        limit = 1
        while fault := refusal(bench, *words, f"--memory={limit}M"):
            limit = int(fault[1]) if fault[1] else limit + int(fault[2])
        heaps = [bench.hhforge(*words, f"--memory={n * limit}M").heap_megabytes for n in (1, 2)]
        rows.append([name, limit, *(f"{heap / 1.048576:.0f}" for heap in heaps)])
    table(["job", "least --memory, MiB", "peak heap with that", "with twice that"], rows)


def refusal(bench: Bench, *words: Word) -> re.Match[str] | None:
    """How much memory a command asks for within three seconds: in all, or on top."""
    with contextlib.suppress(subprocess.TimeoutExpired):
        command = [str(word) for word in (bench.binary, *words)]
        log = subprocess.run(command, check=False, capture_output=True, text=True, timeout=3).stderr
        return re.search(r"can need (\d+)M|is (\d+)M short", log)
    return None


PARTS = {
    "default-search": default_search,
    "prefilter": prefilter_loss,
    "msa": speed,
    "msa-quality": quality,
    "msa-decoys": decoys,
    "sequence-tools": sequence_tools,
    "limits": limits,
    "memory": memory,
}
