"""Clustering Swiss-Prot: beside MMseqs2 and DIAMOND, grown tenfold, in shards, and updated."""

import json
import random
import shutil
from collections.abc import Callable
from pathlib import Path

from .bench import ROOT, Bench, Cost, Word, fasta, kept, read_tsv, records, remove, run, same, table
from .material import COVERAGE, IDENTITY, THREADS, easy_cluster

SAMPLED_MEMBERS = 2000
GROWN_PROTEINS = 5_000_000
SHARDS = 7
# The heap of a run with `--memory 1G` is capped at that, by the shell.
CAPPED: list[Word] = ["sh", "-c", 'ulimit -d 1048576; exec "$@"', "sh"]

Pair = tuple[str, str]


def proteins(bench: Bench, every: int) -> Path:
    if every == 1:
        return bench.swissprot
    return kept(
        bench.work / f"swissprot-every-{every}.fasta",
        lambda out: out.write_text(fasta(records(bench.swissprot.read_text())[::every])),
    )


def members(folder: Path) -> list[Pair]:
    """Each member with its family's representative, which comes first."""
    heads: dict[str, str] = {}
    rows = read_tsv(folder / "members.tsv")
    return [(heads.setdefault(row["family"], row["member"]), row["member"]) for row in rows]


def by_name(path: Path) -> dict[str, str]:
    return {header.split()[0]: row for header, row in records(path.read_text())}


def table_of_pairs(path: Path) -> list[Pair]:
    return [(family, member) for family, member in map(str.split, path.read_text().splitlines())]


def own_clusters(bench: Bench, sequences: Path) -> tuple[Cost, list[Pair]]:
    out = remove(bench.own / "clusters")
    thresholds = ["--identity", str(IDENTITY), "--coverage", str(COVERAGE)]
    cost = bench.hhforge("cluster", sequences, "-o", out, *thresholds, "-t", THREADS, "--restart")
    return cost, members(out)


def peer_clusters(bench: Bench, sequences: Path) -> tuple[Cost, list[Pair]]:
    """Always runs MMseqs2, and leaves its result for the parts that need the families."""
    out = remove(bench.work / f"easy-cluster-{bench.step(1)}")
    done = remove(out.with_name(f"{out.name}.done"))
    cost = easy_cluster(sequences, out)
    done.touch()
    return cost, table_of_pairs(out / "out_cluster.tsv")


def linclust(bench: Bench, sequences: Path) -> tuple[Cost, list[Pair]]:
    out = remove(bench.work / "linclust")
    out.mkdir()
    options: list[Word] = ["--min-seq-id", IDENTITY, "-c", COVERAGE, "--threads", THREADS]
    command: list[Word] = ["mmseqs", "easy-linclust", sequences, out / "out", out / "tmp"]
    cost = run(*command, *options, OMP_NUM_THREADS=str(THREADS))
    return cost, table_of_pairs(out / "out_cluster.tsv")


def deepclust(bench: Bench, sequences: Path) -> tuple[Cost, list[Pair]]:
    """DIAMOND asks for the coverage of the member alone, and estimates the identity."""
    out = bench.work / "deepclust.tsv"
    options: list[Word] = ["--approx-id", 100 * IDENTITY, "--member-cover", 100 * COVERAGE]
    cost = run("diamond", "deepclust", "-d", sequences, "-o", out, *options, "-p", THREADS)
    return cost, table_of_pairs(out)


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
    sequences, rows = by_name(path), []
    for name, program in (
        ("hhforge cluster", own_clusters),
        ("mmseqs easy-cluster", peer_clusters),
        ("mmseqs easy-linclust", linclust),
        ("diamond deepclust", deepclust),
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


def grow(source: Path, count: int, out: Path) -> None:
    """The proteins, and then mutants of each in turn. A mutant has from 2% to 40% of its residues
    replaced, and a twentieth as many lost or doubled."""
    import numpy as np  # Only this part needs NumPy.

    rng, rows = np.random.default_rng(1), records(source.read_text())
    common = np.frombuffer("".join(row for _, row in rows[::100]).encode(), np.uint8)
    with open(out, "w") as file:
        file.write(fasta(rows))
        for copy in range(1, -(-count // len(rows))):
            parents = rng.permutation(len(rows))[: count - copy * len(rows)]
            for part in np.array_split(parents, 1 + len(parents) // 10_000):
                letters = np.frombuffer("".join(f"{rows[i][1]}\n" for i in part).encode(), np.uint8)
                lengths = np.array([len(rows[i][1]) + 1 for i in part])
                rates = np.repeat(rng.uniform(0.02, 0.4, len(part)).astype(np.float32), lengths)
                draws = rng.random(len(letters), np.float32) / rates
                draws[np.r_[np.cumsum(lengths) - lengths, np.cumsum(lengths) - 1]] = 1
                letters, replaced = letters.copy(), np.flatnonzero(draws < 1)
                letters[replaced] = rng.choice(common, len(replaced))
                times = np.int8(1) + (draws < 0.05) - np.int8(2) * (draws < 0.025)
                mutants = np.repeat(letters, times).tobytes().decode().splitlines()
                names = (f"{copy}.{rows[i][0]}" for i in part)
                file.write(fasta(zip(names, mutants, strict=True)))


def grown(bench: Bench) -> Path:
    every = bench.step(1)
    return kept(
        bench.work / f"swissprot-grown-every-{every}.fasta",
        lambda out: grow(proteins(bench, every), GROWN_PROTEINS // every, out),
    )


def within_memory(bench: Bench) -> None:
    """Swiss-Prot, the same grown by mutation, and that in shards that Slurm runs one at a time."""
    folder = remove(bench.own / "within-memory")
    costs, rows = [], []
    for name, path in (("plain", proteins(bench, bench.step(1))), ("grown", grown(bench))):
        options: list[Word] = ["-o", folder / name, "--memory", "1G", "-t", THREADS]
        costs.append(cost := run(*CAPPED, bench.binary, "cluster", path, *options))
        pairs = members(folder / name)
        figures = [round(cost.seconds), round(cost.cpu_seconds), round(cost.heap_megabytes)]
        met = share_meeting_thresholds(pairs, by_name(path))
        rows.append([len(pairs), *figures, len({family for family, _ in pairs}), met])
    table(["proteins", "s", "CPU s", "heap, MB", "families", "members that pass"], rows)
    print(f"{costs[1].cpu_seconds / costs[0].cpu_seconds:.1f} times the CPU time\n")

    (folder / "pipeline.toml").write_text(
        f'[stages.cluster]\ninputs = "{grown(bench)}"\nmemory = "1G"\noutput = "sharded"\n'
    )
    (folder / "slurm.toml").write_text(
        f"[default]\nshards = {SHARDS}\nat-once = 1\ncpus = {THREADS}\n"
        f"setup = ['trap \"times > {folder}/$SLURM_JOB_ID.times\" EXIT']\n"
    )
    wait = '"$0" run "$1" --executor slurm && while [ -n "$(squeue -h)" ]; do sleep 1; done'
    run(bench.script("with-slurm"), "sh", "-c", wait, bench.binary, folder / "pipeline.toml")
    jobs = [children_seconds(path) for path in folder.glob("*.times")]
    whole, sharded = (
        [json.loads((folder / name / "manifest.json").read_text()), members(folder / name)]
        for name in ("grown", "sharded")
    )
    ratio = f"{sum(jobs) / costs[1].cpu_seconds:.2f}"
    row = [len(jobs), round(sum(jobs)), ratio, round(max(jobs)), same(whole, sharded, "shards")]
    table(["jobs", "CPU s", "of one run's", "longest job, CPU s", "the same bytes"], [row])


def children_seconds(path: Path) -> float:
    """The CPU time in the second line of what the shell's `times` wrote."""
    times = (word.removesuffix("s").split("m") for word in path.read_text().split()[2:])
    return sum(60 * int(minutes) + float(seconds) for minutes, seconds in times)


def update(bench: Bench) -> None:
    """`uniclust.toml` once 1% of the proteins have come and 0.1% have gone, beside a rebuild."""
    rows = records(proteins(bench, bench.step(1)).read_text())
    drawn = random.Random(1).sample(range(len(rows)), len(rows) * 11 // 1000)
    coming, going = set(drawn[len(rows) // 1000 :]), set(drawn[: len(rows) // 1000])

    def run_without(left_out: set[int], folder: Path) -> Cost:
        folder.mkdir(exist_ok=True)
        shutil.copy(ROOT / "workflows/uniclust.toml", folder)
        (folder / "x.fa").write_text(fasta(r for at, r in enumerate(rows) if at not in left_out))
        pipeline = folder / "uniclust.toml"
        return bench.hhforge("run", pipeline, "--set", "proteins=x.fa", "-t", THREADS)

    def families(folder: Path) -> dict[str, str]:
        listed = read_tsv(folder / "uniclust-families/members.tsv")
        return {row["member"]: row["family"] for row in listed}

    updated, rebuilt = remove(bench.own / "updated"), remove(bench.own / "rebuilt")
    run_without(coming, updated)
    before = families(updated)
    costs = [run_without(going, folder) for folder in (updated, rebuilt)]
    after, results = families(updated), []
    surviving = {family for member, family in before.items() if member in after}
    for name, folder, cost in zip(("update", "rebuild"), (updated, rebuilt), costs, strict=True):
        names = set(families(folder).values())
        kept_names = f"{len(surviving & names)} of {len(surviving)}"
        met = share_meeting_thresholds(
            members(folder / "uniclust-families"), by_name(folder / "x.fa")
        )
        results.append([name, f"{cost.cpu_seconds:.1f}", len(names), kept_names, met])
    table(["", "CPU s", "families", "names kept", "members that pass"], results)


PARTS: dict[str, Callable[[Bench], None]] = {
    "cluster": against_peer,
    "cluster-scaling": scaling,
    "cluster-memory": within_memory,
    "cluster-update": update,
}
