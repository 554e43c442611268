"""Clustering Swiss-Prot: beside MMseqs2 and DIAMOND, grown tenfold, in shards, and updated."""

import filecmp
import json
import random
import shutil
import string
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path

from .bench import ROOT, Bench, Cost, Word, fasta, kept, read_tsv, records, remove, run, same, table
from .material import COVERAGE, IDENTITY, THREADS, easy_cluster

SAMPLED_MEMBERS = 2000
GROWN_PROTEINS = 5_000_000
SHARDS = 7
# The heap of a run with `--memory 1G` is capped at that, by the shell.
CAP = "ulimit -d 1048576"
INSERTS = string.ascii_lowercase.encode()

Pair = tuple[str, str]
Program = Callable[[Bench, Path], tuple[Cost, list[Pair]]]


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
    rows = table_of_pairs(folder / "members.tsv")[1:]
    return [(heads.setdefault(family, member), member) for family, member in rows]


def pieces(path: Path, separator: bytes) -> Iterator[bytes]:
    """What lies between the separators of a file that may be too large to hold."""
    rest = b""
    with open(path, "rb") as file:
        while block := file.read(1 << 26):
            *whole, rest = (rest + block).split(separator)
            yield from whole
    if rest:
        yield rest


def table_of_pairs(path: Path) -> list[Pair]:
    return [(family, member) for family, member in map(str.split, path.read_text().splitlines())]


def own_clusters(bench: Bench, sequences: Path, threads: int = 1) -> tuple[Cost, list[Pair]]:
    out = remove(bench.own / "clusters")
    thresholds = ["--identity", str(IDENTITY), "--coverage", str(COVERAGE)]
    cost = bench.hhforge("cluster", sequences, "-o", out, *thresholds, "-t", threads, "--restart")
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
    options: list[Word] = ["--min-seq-id", IDENTITY, "-c", COVERAGE, "--threads", 1]
    command: list[Word] = ["mmseqs", "easy-linclust", sequences, out / "out", out / "tmp"]
    return run(*command, *options), table_of_pairs(out / "out_cluster.tsv")


def deepclust(bench: Bench, sequences: Path) -> tuple[Cost, list[Pair]]:
    """DIAMOND asks for the coverage of the member alone, and estimates the identity."""
    out = bench.work / "deepclust.tsv"
    options: list[Word] = ["--approx-id", 100 * IDENTITY, "--member-cover", 100 * COVERAGE]
    cost = run("diamond", "deepclust", "-d", sequences, "-o", out, *options, "-p", 1)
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


def share_meeting_thresholds(pairs: list[Pair], path: Path) -> str:
    """Of a sample of the members, by Biopython's alignments."""
    others = sorted(pair for pair in pairs if pair[0] != pair[1])
    sample = random.Random(1).sample(others, min(SAMPLED_MEMBERS, len(others)))
    wanted, names, sequences = {name for pair in sample for name in pair}, [], {}
    for record in pieces(path, b"\n>"):
        names.append(record.split(maxsplit=1)[0].removeprefix(b">").decode())
        if names[-1] in wanted:
            sequences[names[-1]] = "".join(record.decode().splitlines()[1:])
    if len(pairs) != len(names) or {member for _, member in pairs} != set(names):
        raise SystemExit("the members are not the sequences, each once")
    measures = [identity_and_coverage(sequences[a], sequences[b]) for a, b in sample]
    met = sum(identity >= IDENTITY and coverage >= COVERAGE for identity, coverage in measures)
    return f"{met} of {len(sample)}"


def rows_meeting_thresholds(folder: Path) -> str:
    """Of all members, by their rows in the families' alignments. Expression tags count here."""
    import numpy as np  # Only some parts need NumPy.

    met = count = 0
    for entry in pieces(folder / "families.ffdata", b"\0"):
        # Below the name line come the consensus, the representative and the other members.
        rows = entry.splitlines()[4::2]
        if not rows:
            continue
        matches = [row.translate(None, INSERTS) for row in rows]
        cells = np.frombuffer(b"".join(matches), np.uint8).reshape(len(rows), -1)
        identical = (cells == cells[0]).sum(axis=1).tolist()
        for row, own, pairs in zip(rows[1:], matches[1:], identical[1:], strict=True):
            aligned = row.strip(INSERTS + b"-")
            residues = (len(aligned) - aligned.count(b"-")) / (len(row) - row.count(b"-"))
            coverage = min(residues, len(own.strip(b"-")) / len(own))
            met += pairs / len(aligned) >= IDENTITY and coverage >= COVERAGE
        count += len(rows) - 1
    return f"{met} of {count}"


def compare(bench: Bench, programs: dict[str, Program]) -> None:
    path, rows = proteins(bench, bench.step(1)), []
    for name, program in programs.items():
        cost, pairs = program(bench, path)
        families = len({family for family, _ in pairs})
        figures = [round(cost.seconds), round(cost.cpu_seconds), round(cost.megabytes), families]
        rows.append([name, *figures, share_meeting_thresholds(pairs, path)])
    table(["program", "s", "CPU s", "MB", "families", "members that meet the thresholds"], rows)


def against_cascade(bench: Bench) -> None:
    """On two threads."""
    own = partial(own_clusters, threads=THREADS)
    compare(bench, {"hhforge cluster": own, "mmseqs easy-cluster": peer_clusters})


def against_fast_peers(bench: Bench) -> None:
    peers: dict[str, Program] = {"mmseqs easy-linclust": linclust, "diamond deepclust": deepclust}
    compare(bench, {"hhforge cluster": own_clusters, **peers})


def scaling(bench: Bench) -> None:
    """From FASTA to a database, for a tenth of the proteins and for all."""
    rows, seconds = [], []
    for every in (10 * bench.step(1), bench.step(1)):
        clustering, pairs = own_clusters(bench, proteins(bench, every), THREADS)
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
    import numpy as np  # Only some parts need NumPy.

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


def capped(bench: Bench, path: Path) -> tuple[Cost, Path]:
    """The cost and the output of a run within 1 GiB, which two parts share."""
    out = bench.own / f"capped-{path.stem}"

    def measure(record: Path) -> None:
        command: list[Word] = ["sh", "-c", f'{CAP}; exec "$@"', "sh", bench.binary, "cluster", path]
        cost = run(*command, "-o", out, "--memory", "1G", "-t", 1, "--restart")
        record.write_text(json.dumps(asdict(cost)))

    return Cost(**json.loads(kept(out.with_suffix(".json"), measure).read_text())), out


def within_memory(bench: Bench) -> None:
    """Swiss-Prot, and the same grown by mutation."""
    costs, rows = [], []
    for path in (proteins(bench, bench.step(1)), grown(bench)):
        cost, out = capped(bench, path)
        costs.append(cost.cpu_seconds)
        pairs = members(out)
        figures = [round(cost.seconds), round(cost.cpu_seconds), round(cost.heap_megabytes)]
        met = [rows_meeting_thresholds(out), share_meeting_thresholds(pairs, path)]
        rows.append([len(pairs), *figures, len({family for family, _ in pairs}), *met])
    header = ["proteins", "s", "CPU s", "heap, MB", "families", "rows that pass", "by Biopython"]
    table(header, rows)
    print(f"{costs[1] / costs[0]:.1f} times the CPU time\n")


def in_shards(bench: Bench) -> None:
    """The grown proteins within 1 GiB, in shards that Slurm runs one at a time."""
    cost, whole = capped(bench, grown(bench))
    folder = remove(bench.own / "sharded")
    folder.mkdir()
    (folder / "pipeline.toml").write_text(
        f'[stages.cluster]\ninputs = "{grown(bench)}"\nmemory = "1G"\noutput = "out"\n'
    )
    (folder / "slurm.toml").write_text(
        f"[default]\nshards = {SHARDS}\nat-once = 1\ncpus = 1\n"
        f"setup = ['{CAP}', 'trap \"times > {folder}/$SLURM_JOB_ID.times\" EXIT']\n"
    )
    wait = '"$0" run "$1" --executor slurm && while [ -n "$(squeue -h)" ]; do sleep 5; done'
    run(bench.script("with-slurm"), "sh", "-c", wait, bench.binary, folder / "pipeline.toml")
    jobs = [children_seconds(path) for path in folder.glob("*.times")]
    files = sorted(path.name for path in whole.iterdir())
    equal = filecmp.cmpfiles(whole, folder / "out", files, shallow=False)[0]
    ratio = f"{sum(jobs) / cost.cpu_seconds:.2f}"
    row = [len(jobs), round(sum(jobs)), ratio, round(max(jobs)), same(files, equal, "shards")]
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

    def run_without(left_out: set[int], folder: Path) -> list[float]:
        """The CPU seconds of each stage."""
        folder.mkdir(exist_ok=True)
        shutil.copy(ROOT / "workflows/uniclust.toml", folder)
        (folder / "x.fa").write_text(fasta(r for at, r in enumerate(rows) if at not in left_out))
        command: list[Word] = ["run", folder / "uniclust.toml", "--set", "proteins=x.fa", "-t", 1]
        return [bench.hhforge(*command, *end).cpu_seconds for end in (["--until", "cluster"], [])]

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
        seconds = (f"{value:.1f}" for value in (*cost, sum(cost)))
        met = rows_meeting_thresholds(folder / "uniclust-families")
        results.append([name, *seconds, len(names), kept_names, met])
    table(
        ["", "cluster, CPU s", "build", "both", "families", "names kept", "rows that pass"], results
    )
    print(f"{sum(costs[0]) / sum(costs[1]):.1%} of the CPU time\n")


PARTS: dict[str, Callable[[Bench], None]] = {
    "cluster": against_cascade,
    "cluster-peers": against_fast_peers,
    "cluster-scaling": scaling,
    "cluster-memory": within_memory,
    "cluster-shards": in_shards,
    "cluster-update": update,
}
