"""`scan` beside nhmmer: its filter, the whole command, its E-values and its growth."""

import math
import random
import statistics
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .bench import Bench, Cost, Record, Word, fasta, read_tsv, records, remove, run, table

WINDOW = 50_000
BACK_ENDS = ["", "avx2"]
SIGNIFICANT = 1e-5
TURNS = 5


@dataclass
class Hit:
    place: tuple[str, str, str]
    start: int
    end: int
    evalue: float
    score: float

    def shared(self, other: "Hit") -> int:
        return min(self.end, other.end) - max(self.start, other.start) + 1


def read_tblout(path: Path) -> list[Hit]:
    rows = (line.split() for line in path.read_text().splitlines() if not line.startswith("#"))
    ends = ((row, sorted(map(int, row[6:8]))) for row in rows)
    return [Hit((r[2], r[0], r[11]), a, b, float(r[12]), float(r[13])) for r, (a, b) in ends]


def agreement(theirs: list[Hit], ours: list[Hit]) -> list[object]:
    """A hit is found if one of ours, with its model and strand, covers half of it."""
    by_place = defaultdict(list)
    for hit in ours:
        by_place[hit.place].append(hit)
    significant, differences = [hit for hit in theirs if hit.evalue <= SIGNIFICANT], []
    for hit in significant:
        own = max(by_place[hit.place], key=hit.shared, default=None)
        if own and 2 * hit.shared(own) >= hit.shared(hit):
            differences.append(abs(own.score - hit.score))
    found = f"{len(differences) / len(significant):.2%}"
    ninth = statistics.quantiles(differences, n=10)[-1]
    own_count = sum(hit.evalue <= SIGNIFICANT for hit in ours)
    spread = [f"{statistics.median(differences):.1f}", f"{ninth:.1f}"]
    return [len(significant), own_count, found, *spread]


def write_dna(path: Path, rows: list[Record]) -> Path:
    """nhmmer needs short lines."""
    wrapped = ("\n".join(s[at : at + 80] for at in range(0, len(s), 80)) for _, s in rows)
    path.write_text(fasta((name, text) for (name, _), text in zip(rows, wrapped, strict=True)))
    return path


def read_dna(bench: Bench, name: str) -> list[Record]:
    return records((bench.data("dna") / name).read_text())


def human_sample(bench: Bench) -> list[Record]:
    windows = [
        (f"{name.split()[0]}_{at}", bases[at : at + WINDOW])
        for name, bases in read_dna(bench, "human.fa")
        for at in range(0, len(bases), WINDOW)
    ]
    return windows[5 :: bench.step(20)]


def shuffled(rows: list[Record], seed: int = 1) -> list[Record]:
    """Each stretch keeps its composition."""
    rng = random.Random(seed)

    def mixed(bases: str) -> str:
        parts = (bases[at : at + WINDOW] for at in range(0, len(bases), WINDOW))
        return "".join("".join(rng.sample(part, len(part))) for part in parts)

    return [(name, mixed(bases)) for name, bases in rows]


def cases(bench: Bench) -> list[tuple[str, Path, list[Record]]]:
    folder = bench.data("dna")
    return [
        ("212 repeats, human sample", folder / "repeats.hmm", human_sample(bench)),
        ("11 Dfam repeats, human", folder / "repeats_dfam.hmm", read_dna(bench, "human.fa")),
        ("5 rRNAs, E. coli", folder / "rrna.hmm", read_dna(bench, "bacterium.fa")),
    ]


def nhmmer(bench: Bench, models: Path, dna: Path, *options: Word) -> tuple[Cost, list[Hit]]:
    out = bench.peers / "nhmmer.tbl"
    cost = run("nhmmer", "--cpu", 0, "--noali", "--tblout", out, *options, models, dna)
    return cost, read_tblout(out)


def scan(bench: Bench, out: str, *words: Word, level: str = "") -> tuple[Cost, Path]:
    path = remove(bench.own / out)
    return bench.hhforge("scan", *words, "--threads=1", "-o", path, HHFORGE_SIMD=level), path


def whole(bench: Bench) -> None:
    rows = []
    for title, models, dna in cases(bench):
        path = write_dna(bench.own / "dna.fa", dna)
        peer, theirs = nhmmer(bench, models, path)
        times, outputs = [], set()
        for level in BACK_ENDS:
            cost, out = scan(bench, "scan.tbl", models, path, "--evalue=10", level=level)
            times.append(f"{cost.cpu_seconds:.2f} ({peer.cpu_seconds / cost.cpu_seconds:.0f}x)")
            outputs.add(out.read_bytes())
        size = sum(len(bases) for _, bases in dna)
        same = agreement(theirs, read_tblout(out))
        rows.append([title, size, f"{peer.cpu_seconds:.1f}", *times, *same, len(outputs) == 1])
    times = ["nhmmer CPU s", *(f"hhforge {level}" for level in BACK_ENDS)]
    hits = ["its hits", "ours", "found", "median bits", "9th decile", "same bytes"]
    table(["case", "bases", *times, *hits], rows)


def alignments(bench: Bench) -> None:
    """Each program builds its own model."""
    rows = []
    for name, dna in [("MADE1", "human.fa"), ("trna-5", "bacterium.fa")]:
        msa, path = bench.data("dna") / f"msa/{name}.sto", bench.data("dna") / dna
        _, out = scan(bench, "scan.tbl", msa, path, "--evalue=10")
        rows.append([name, *agreement(nhmmer(bench, msa, path)[1], read_tblout(out))])
    table(["alignment", "nhmmer's hits", "ours", "found", "median bits", "9th decile"], rows)


def read_models(path: Path) -> Iterator[tuple[str, NDArray[np.float64], float]]:
    """The name, the scores in bits and the threshold for P = 0.02 of each."""
    for text in path.read_text().split("\n//")[:-1]:
        head, body = text.split("\nHMM ")
        tags = {words[0]: words[1:] for words in map(str.split, head.splitlines()) if words}
        location, slope = map(float, head.split("LOCAL MSV")[1].split()[:2])
        lines = [line.split() for line in body.splitlines()]
        costs = np.array([words[1:5] for words in lines if words[0].isdigit()], float)
        columns, window = len(costs), int(tags["MAXL"][0])
        score = location - math.log(-math.log(1 - 0.02)) / slope
        flanks = (window + 3) ** 2 / (4.5 * (window + 1)) * math.e**2
        threshold = score + math.log2(flanks * columns * (columns + 1) / 2)
        yield tags["NAME"][0], 2 - costs / math.log(2), threshold


def speed_of_filter(bench: Bench) -> None:
    """Whole commands, with their reading. nhmmer gets shuffled DNA and a threshold that nothing
    passes, so that its later stages do not run. The runs are short, so all take turns and their
    median times count."""
    rows = []
    for title, models, dna in cases(bench):
        columns = sum(len(scores) for _, scores, _ in read_models(models))
        cells = 2e-9 * columns * sum(len(bases) for _, bases in dna)
        real = write_dna(bench.own / "dna.fa", dna)
        mixed = write_dna(bench.own / "shuffled.fa", shuffled(dna))
        turns = []
        for _ in range(TURNS):
            costs = [nhmmer(bench, models, mixed, "--F1", 1e-7)[0]]
            for level in BACK_ENDS:
                for path in (mixed, real):
                    cost, _ = scan(bench, "cells.tsv", models, path, "--ssv-only", level=level)
                    costs.append(cost)
            turns.append([cost.cpu_seconds for cost in costs])
        peer, *own = map(statistics.median, zip(*turns, strict=True))
        speeds = (f"{cells / seconds:.0f} ({peer / seconds:.1f}x)" for seconds in own)
        rows.append([title, f"{cells / peer:.1f}", *speeds])
    ours = [f"{level or 'hhforge'}, {dna}" for level in BACK_ENDS for dna in ("shuffled", "real")]
    table(["GCUPS", "nhmmer", *ours], rows)


def plain_filter(
    scores: NDArray[np.float64], threshold: float, codes: NDArray[np.uint8]
) -> set[tuple[int, int]]:
    """The columns and bases at which a diagonal reaches the threshold, and starts again."""
    hits: set[tuple[int, int]] = set()
    cells = np.zeros(len(codes), np.float32)
    for column, by_base in enumerate(scores.astype(np.float32)):
        cells = np.concatenate((np.zeros(1, np.float32), cells[:-1])) + by_base[codes]
        passed = np.flatnonzero(cells >= threshold)
        hits.update((column, int(base)) for base in passed)
        cells[passed] = 0
        np.maximum(cells, 0, out=cells)
    return hits


def precision(bench: Bench) -> None:
    """The forward strand of some DNA, in bytes and in floats."""
    rows = []
    for title, models, dna in cases(bench):
        models_read = list(read_models(models))
        length = int(6e9 / sum(len(scores) for _, scores, _ in models_read))
        bases = "".join(bases for _, bases in dna).upper().replace("N", "")[:length]
        codes = np.frombuffer(bases.encode().translate(bytes.maketrans(b"ACGT", b"\0\1\2\3")), "u1")
        path = write_dna(bench.own / "dna.fa", [("dna", bases)])
        ours = {
            (row["model"], int(row["model_position"]) - 1, int(row["sequence_position"]) - 1)
            for row in read_tsv(scan(bench, "cells.tsv", models, path, "--ssv-only")[1])
            if row["strand"] == "+"
        }
        exact, rounded = set(), set()
        for name, scores, bits in models_read:
            exact |= {(name, *hit) for hit in plain_filter(scores, bits, codes)}
            in_bytes = np.round(scores * 256 / bits).clip(-128, 127)
            rounded |= {(name, *hit) for hit in plain_filter(in_bytes, 256, codes)}
        wanted, kept = ({(m, base - column) for m, column, base in hits} for hits in (exact, ours))
        shares = [len(wanted & kept) / len(wanted), len(kept - wanted) / len(wanted)]
        rows.append([title, len(wanted), *(f"{share:.1%}" for share in shares), ours == rounded])
    table(["case", "diagonals with a hit in floats", "kept", "added", "equals numpy's"], rows)


def shuffled_dna(bench: Bench) -> None:
    folder, rows, limits = bench.data("dna"), [], (0.01, 0.1, 1, 10)
    for name, dna, rounds in [
        ("repeats.hmm", human_sample(bench), 3),
        ("repeats_dfam.hmm", read_dna(bench, "human.fa"), 3),
        ("rrna.hmm", read_dna(bench, "bacterium.fa"), 20),
        ("msa", read_dna(bench, "bacterium.fa"), 20),
    ]:
        hits = []
        for seed in range(rounds):
            path = write_dna(bench.own / "shuffled.fa", shuffled(dna, seed))
            hits += read_tblout(scan(bench, "scan.tbl", folder / name, path, "--evalue=10")[1])
        count = rounds * (2 if name == "msa" else len(list(read_models(folder / name))))
        rows.append([name, count, *(sum(h.evalue <= e for h in hits) / count for e in limits)])
    table(["hits a model", "models times shuffles", *(f"E ≤ {limit}" for limit in limits)], rows)


def scaling(bench: Bench) -> None:
    """One record, of copies of the human DNA."""
    bases, rows = "".join(bases for _, bases in read_dna(bench, "human.fa")), []
    for length in (25_000_000, 250_000_000):
        path = bench.own / "chromosome.fa"
        path.write_text(fasta([("one_line", (bases * (length // len(bases) + 1))[:length])]))
        cost, out = scan(bench, "scan.bed", bench.data("dna") / "repeats_dfam.hmm", path)
        hits = out.read_bytes().count(b"\n") - 1  # The first line is a comment.
        rows.append([length, hits, f"{cost.cpu_seconds:.1f}", f"{cost.heap_megabytes:.0f}"])
        path.unlink()
    table(["bases", "hits", "CPU seconds", "peak heap MB"], rows)


PARTS = {
    "scan": whole,
    "scan-filter": speed_of_filter,
    "scan-precision": precision,
    "scan-shuffled": shuffled_dna,
    "scan-scaling": scaling,
    "scan-alignments": alignments,
}
