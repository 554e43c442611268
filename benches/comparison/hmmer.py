"""The drop-in programs beside HMMER's: the time of one call, and whether it finds the same.
And our models of Pfam's seeds beside hmmbuild's."""

import random
import re
import statistics
from pathlib import Path

from .bench import Bench, Record, Word, fasta, kept, read_tsv, records, run, table
from .sequences import grow, own_sequences

# Pfam's Ribosomal_S15, ABC_tran and Aminotran_1_2: 81 to 363 columns, with few hits and with many.
FAMILIES = ["PF00312", "PF00005", "PF00155"]
BARRNAP_MODELS = Path("/usr/share/barrnap/db/bac.hmm")
HEADER = ["call", "HMMER, s", "hhforge, s", "ratio", "CPU ratio", "hhforge, MB", "rows", "in both"]
# The flags of AlphaFold's runners.
ALPHAFOLD: list[Word] = ["--noali", "-N", 1, "--F1", 5e-4, "--F2", 5e-5, "--F3", 5e-7]
ALPHAFOLD += ["-E", 1e-4, "--incE", 1e-4, "--cpu", 0, "-o", "/dev/null"]
SHUFFLED_EVALUES = [1, 10]
# Filters that let nearly every hit with those E-values pass, in a fraction of the time of `--max`.
LOOSE: list[Word] = ["--nobias", "--F1", 0.3, "--F2", 0.05, "--F3", 0.01]


def link(bench: Bench, program: str) -> Path:
    folder = bench.own / "hmmer-bin"
    return kept(folder, lambda to: bench.hhforge("compat", "install", "--hmmer", to)) / program


def rows_of(path: Path) -> list[list[str]]:
    return [line.split() for line in path.read_text().splitlines() if line[0] != "#"]


def compared(bench: Bench, name: str, repeats: int, key: list[int], *words: Word) -> list[object]:
    """One command, a thread each. Rows of `--tblout` are the same if the fields of `key` are."""
    out, (program, *rest) = bench.own / "timed.tbl", words
    seconds, cpu_seconds, rows = [], [], []
    for side in (program, link(bench, str(program))):
        options: list[Word] = ["--cpu", 0, "-o", bench.own / "timed.txt", "--tblout", out]
        costs = [run(side, *options, *rest) for _ in range(repeats)]
        seconds.append(statistics.median(cost.seconds for cost in costs))
        cpu_seconds.append(sum(cost.cpu_seconds for cost in costs))
        rows.append({tuple(fields[at] for at in key) for fields in rows_of(out)})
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


def jackhmmer(bench: Bench) -> None:
    """AlphaFold's search in Swiss-Prot: a call for each of 40 of 1,000 random proteins, and one call
    for them all, of the link and of `msa`. jackhmmer takes a batch one query at a time, so it runs
    only the 40."""
    queries = random.Random(1).sample(records(bench.swissprot.read_text()), 1000)[:: bench.step(1)]
    sample, own = queries[:: max(1, len(queries) // 40)], link(bench, "jackhmmer")
    path, out = bench.own / "queries.fa", bench.own / "timed.tbl"

    def search(program: Word, asked: list[Record]) -> tuple[float, set[tuple[str, str]]]:
        path.write_text(fasta(asked))
        outputs: list[Word] = ["-A", bench.own / "timed.sto", "--tblout", out]
        cost = run(program, *ALPHAFOLD, *outputs, path, bench.swissprot)
        return cost.cpu_seconds / len(asked), {(row[2], row[0]) for row in rows_of(out)}

    theirs, ours = ([search(side, [query]) for query in sample] for side in ("jackhmmer", own))
    expected = set().union(*(found for _, found in theirs))
    peer_seconds = statistics.mean(seconds for seconds, _ in theirs)
    alone = statistics.mean(it for it, _ in ours), set().union(*(found for _, found in ours))
    calls = {"one query": alone, f"{len(queries)} queries": search(own, queries)}
    options: list[Word] = ["--rounds=1", "--inclusion=1e-4", "--max-hits=100000", "--hits", out]
    total = grow(bench, path, own_sequences(bench), bench.own / "batch", *options)
    included = {(hit["query"], hit["target"]) for hit in read_tsv(out) if hit["round"] != "0"}
    calls["the same through msa"] = total / len(queries), included
    rows = [
        [name, peer_seconds, seconds, peer_seconds / seconds, len(found & expected) / len(expected)]
        for name, (seconds, found) in calls.items()
    ]
    table(["call", "jackhmmer, CPU s a query", "hhforge", "ratio", "share of its hits"], rows)
    ratios = [peer[0] / one[0] for peer, one in zip(theirs, ours, strict=True)]
    print(f"Ratios of single queries: {' '.join(f'{it:.1f}' for it in sorted(ratios))}\n")


def without_rows(seed: Path) -> tuple[str, list[Record]]:
    """A seed of at least seven rows without every third, and those rows."""
    lines = seed.read_text(errors="replace").splitlines()
    rows: dict[str, str] = {}
    for words in (line.split() for line in lines if line.strip()[:1] not in "#/"):
        rows[words[0]] = rows.get(words[0], "") + "".join(filter(str.isalpha, words[1])).upper()
    left_out = list(rows)[2::3] if len(rows) >= 7 else []
    text = "".join(f"{line}\n" for line in lines if not set(line.split()[:2]) & set(left_out))
    return text, [(f"{seed.stem}:{name}", rows[name]) for name in left_out]


def models_of_seeds(bench: Bench) -> None:
    """Our models of Pfam's seeds and hmmbuild's, both searched by HMMER's hmmsearch. Every third row
    is left out of them, and is looked for whole and by its middle 30 residues."""
    work, left_out, theirs = bench.own, [], ""
    seeds, one = work / "seeds.sto", work / "one.sto"
    seeds.write_text("")
    for seed in sorted((bench.data("pfam") / "seed").glob("*.sto")):
        text, rows = without_rows(seed)
        left_out += rows
        one.write_text(text)
        seeds.write_text(seeds.read_text() + text)
        hand = ["--hand"] if "#=GC RF" in text else []
        run("hmmbuild", "--cpu", 0, "--amino", *hand, work / "one.hmm", one)
        theirs += (work / "one.hmm").read_text()
    (work / "hmmbuild.hmm").write_text(theirs)
    bench.hhforge("build", seeds, "-o", work / "seeds.db")
    bench.hhforge("db", "export", work / "seeds.db", "-o", work / "hhforge.hmm")
    genome = records((bench.data("metagenome") / "genomes/ecoli_k12.faa").read_text())
    shuffle = random.Random(1).sample
    proteins = {
        "whole": left_out,
        "parts": [(name, row[max(0, len(row) // 2 - 15) :][:30]) for name, row in left_out],
        "shuffled": [(name, "".join(shuffle(row, len(row)))) for name, row in genome],
    }
    for name, own in proteins.items():
        (work / f"{name}.fa").write_text(fasta(own))

    def hits(side: str, name: str, *flags: Word) -> list[list[str]]:
        out, files = work / "timed.tbl", [work / f"{side}.hmm", work / f"{name}.fa"]
        run("hmmsearch", "--cpu", 0, "--tblout", out, *flags, *files)
        return rows_of(out)

    results: list[list[object]] = []
    for side in ["hmmbuild", "hhforge"]:
        searches = [hits(side, it, "-Z", 1e6, "-E", 0.01) for it in ["whole", "parts"]]
        found = [sum(row[0][:7] == row[3][:7] for row in search) for search in searches]
        evalues = [float(row[4]) for row in hits(side, "shuffled", *LOOSE)]
        counts = [sum(it <= most for it in evalues) / most for most in SHUFFLED_EVALUES]
        results.append([side, *found, *(count / theirs.count("\n//\n") for count in counts)])
    chance = [f"shuffled hits / expected, E = {most}" for most in SHUFFLED_EVALUES]
    table(["models", f"found of {len(left_out)} rows", "of their parts", *chance], results)


def thresholds_of_seeds(bench: Bench) -> None:
    """annotate with a database of Pfam's seeds, beside hmmsearch --cut_ga with hmmbuild's models."""
    work, proteins = bench.own, bench.data("metagenome") / "proteins.faa"
    # The negative thresholds of the oldest seeds were set for HMMER 2's global alignments.
    files = (bench.data("pfam") / "seed").glob("*.sto")
    seeds = [it for it in files if re.search(rb"#=GF GA +\d", it.read_bytes())]
    theirs: list[list[str]] = []
    for seed in seeds:
        hand = ["--hand"] if b"#=GC RF" in seed.read_bytes() else []
        run("hmmbuild", "--cpu", 0, "--amino", *hand, work / "one.hmm", seed)
        run(
            "hmmsearch",
            "--cpu",
            0,
            "--cut_ga",
            "--domtblout",
            work / "t",
            work / "one.hmm",
            proteins,
        )
        theirs += rows_of(work / "t")
    bench.hhforge("build", *seeds, "-o", work / "seeds.db")
    flags: list[Word] = ["--mode", "fast", "--all-domains", "--domtblout", "-o", work / "seeds"]
    bench.hhforge("annotate", proteins, "-d", work / "seeds.db", *flags)
    expected = {(row[0], row[3]) for row in theirs}
    found = {(row[0], row[3]) for row in rows_of(work / "seeds/domains.domtblout")}
    counts = [len(expected), len(expected - found), len(found - expected)]
    table(["calls of a family in a protein", "missed", "extra"], [counts])


PARTS = {
    "hmmsearch": one_model,
    "nhmmer": nucleotides,
    "jackhmmer": jackhmmer,
    "seed-models": models_of_seeds,
    "seed-thresholds": thresholds_of_seeds,
}
