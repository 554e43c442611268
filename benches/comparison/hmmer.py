"""The drop-in programs beside HMMER's: the time of one call, and whether it finds the same."""

import statistics
from pathlib import Path

from .bench import Bench, Word, kept, run, table

# Pfam's Ribosomal_S15, ABC_tran and Aminotran_1_2: 81 to 363 columns, with few hits and with many.
FAMILIES = ["PF00312", "PF00005", "PF00155"]
BARRNAP_MODELS = Path("/usr/share/barrnap/db/bac.hmm")
HEADER = ["call", "HMMER, s", "hhforge, s", "ratio", "CPU ratio", "hhforge, MB", "rows", "in both"]


def compared(bench: Bench, name: str, repeats: int, key: list[int], *words: Word) -> list[object]:
    """One command, a thread each. Rows of `--tblout` are the same if the fields of `key` are."""
    links = kept(
        bench.own / "hmmer-bin", lambda to: bench.hhforge("compat", "install", "--hmmer", to)
    )
    out, (program, *rest) = bench.own / "timed.tbl", words
    seconds, cpu_seconds, rows = [], [], []
    for side in (program, links / str(program)):
        options: list[Word] = ["--cpu", 0, "-o", bench.own / "timed.txt", "--tblout", out]
        costs = [run(side, *options, *rest) for _ in range(repeats)]
        seconds.append(statistics.median(cost.seconds for cost in costs))
        cpu_seconds.append(sum(cost.cpu_seconds for cost in costs))
        lines = [line.split() for line in out.read_text().splitlines() if line[0] != "#"]
        rows.append({tuple(fields[at] for at in key) for fields in lines})
    ratios = [f"{theirs / max(ours, 0.001):.1f}" for theirs, ours in (seconds, cpu_seconds)]
    counts = [f"{len(rows[0])}, {len(rows[1])}", len(rows[0] & rows[1])]
    return [name, *seconds, *ratios, round(costs[0].megabytes), *counts]


def one_model(bench: Bench) -> None:
    """hmmsearch with one model, from its start to its last output."""
    genome = bench.data("metagenome") / "genomes/ecoli_k12.faa"
    rows = []
    for name, proteins, repeats in [("E. coli", genome, 11), ("Swiss-Prot", bench.swissprot, 1)]:
        for family in FAMILIES:
            words: list[Word] = ["hmmsearch", bench.data("pfam") / f"hmm/{family}.hmm", proteins]
            rows.append(compared(bench, f"{family} in {name}", repeats, [0], *words))
    table(HEADER, rows)


def nucleotides(bench: Bench) -> None:
    """nhmmer as barrnap calls it, and with Dfam's repeats. Rows in both have the same ends."""
    barrnap: list[Word] = ["-E", 1e-6, "--w_length", 3878, BARRNAP_MODELS]
    dna, contigs = bench.data("dna"), bench.data("metagenome") / "contigs.fa"
    calls: dict[str, list[Word]] = {
        "barrnap's rRNAs in E. coli": [*barrnap, dna / "bacterium.fa"],
        "barrnap's rRNAs in contigs": [*barrnap, contigs],
        "11 repeats in human DNA": ["-E", 1e-5, dna / "repeats_dfam.hmm", dna / "human.fa"],
    }
    table(HEADER, [compared(bench, it, 1, [0, 2, 6, 7], "nhmmer", *calls[it]) for it in calls])


PARTS = {"hmmsearch": one_model, "nhmmer": nucleotides}
