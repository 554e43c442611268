"""Clustering Swiss-Prot, beside MMseqs2."""

import random
from collections.abc import Callable
from pathlib import Path

from .bench import Bench, Cost, fasta, kept, read_tsv, records, remove, table
from .material import COVERAGE, IDENTITY, THREADS, easy_cluster

SAMPLED_MEMBERS = 2000

Pair = tuple[str, str]


def proteins(bench: Bench, every: int) -> Path:
    if every == 1:
        return bench.swissprot
    return kept(
        bench.work / f"swissprot-every-{every}.fasta",
        lambda out: out.write_text(fasta(records(bench.swissprot.read_text())[::every])),
    )


def own_clusters(bench: Bench, sequences: Path) -> tuple[Cost, list[Pair]]:
    out = remove(bench.own / "clusters")
    thresholds = ["--identity", str(IDENTITY), "--coverage", str(COVERAGE)]
    cost = bench.hhforge("cluster", sequences, "-o", out, *thresholds, "-t", THREADS, "--restart")
    return cost, [(row["family"], row["member"]) for row in read_tsv(out / "members.tsv")]


def peer_clusters(bench: Bench, sequences: Path) -> tuple[Cost, list[Pair]]:
    """Always runs MMseqs2, and leaves its result for the parts that need the families."""
    out = remove(bench.work / f"easy-cluster-{bench.step(1)}")
    done = remove(out.with_name(f"{out.name}.done"))
    cost = easy_cluster(sequences, out)
    done.touch()
    lines = (out / "out_cluster.tsv").read_text().splitlines()
    return cost, [(family, member) for family, member in map(str.split, lines)]


def identity_and_coverage(first: str, second: str) -> tuple[float, float]:
    """Of Biopython's best local alignment, with MMseqs2's scores and definitions."""
    from Bio import Align  # Only this part needs Biopython.

    aligner = Align.PairwiseAligner(scoring="blastp", mode="local")
    aligner.open_gap_score, aligner.extend_gap_score = -11, -1
    nearest = str.maketrans("UOJ", "CKX")
    alignments = aligner.align(first.translate(nearest), second.translate(nearest))
    if alignments.score <= 0:
        return 0.0, 0.0
    best = alignments[0]
    spans = best.coordinates[:, -1] - best.coordinates[:, 0]
    coverage = min(spans[0] / len(first), spans[1] / len(second))
    return best.counts().identities / best.length, coverage


def share_meeting_thresholds(pairs: list[Pair], sequences: dict[str, str]) -> str:
    if sorted(member for _, member in pairs) != sorted(sequences):
        raise SystemExit("the members are not the sequences, each once")
    others = sorted(pair for pair in pairs if pair[0] != pair[1])
    sample = random.Random(1).sample(others, min(SAMPLED_MEMBERS, len(others)))
    measures = [identity_and_coverage(sequences[a], sequences[b]) for a, b in sample]
    met = sum(identity >= IDENTITY and coverage >= COVERAGE for identity, coverage in measures)
    return f"{met} of {len(sample)}"


def against_peer(bench: Bench) -> None:
    path = proteins(bench, bench.step(1))
    sequences = {header.split()[0]: row for header, row in records(path.read_text())}
    rows = []
    for name, program in (
        ("hhforge cluster", own_clusters),
        ("mmseqs easy-cluster", peer_clusters),
    ):
        cost, pairs = program(bench, path)
        families = len({family for family, _ in pairs})
        figures = [round(cost.seconds), round(cost.cpu_seconds), round(cost.megabytes), families]
        rows.append([name, *figures, share_meeting_thresholds(pairs, sequences)])
    print(f"{len(sequences)} proteins, {THREADS} threads\n")
    table(["program", "s", "CPU s", "MB", "families", "members that meet the thresholds"], rows)


def scaling(bench: Bench) -> None:
    """From FASTA to a database, for a tenth of the proteins and for all."""
    rows, seconds = [], []
    for every in (10 * bench.step(1), bench.step(1)):
        clustering, pairs = own_clusters(bench, proteins(bench, every))
        database = remove(bench.own / "clusters.db")
        building = bench.hhforge("build", bench.own / "clusters", "-o", database, "-t", THREADS)
        seconds.append(
            [clustering.seconds, building.seconds, clustering.seconds + building.seconds]
        )
        memory = [round(cost.megabytes) for cost in (clustering, building)]
        rows.append([len(pairs), *(f"{value:.1f}" for value in seconds[-1]), *memory])
    growth = [f"{whole / tenth:.1f} times" for tenth, whole in zip(*seconds, strict=True)]
    header = ["proteins", "cluster, s", "build, s", "both, s", "cluster, MB", "build, MB"]
    table(header, [*rows, ["growth", *growth, "", ""]])


PARTS: dict[str, Callable[[Bench], None]] = {"cluster": against_peer, "cluster-scaling": scaling}
