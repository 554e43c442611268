"""Bins, depths and modules: the genetic codes of genomes in pieces, and the cost of many bins."""

import contextlib
import json
import random
import sys
from collections.abc import Iterator
from pathlib import Path

from .bench import ROOT, Bench, Record, Word, fasta, kept, records, remove, run, size, table
from .genes import PIECE, pieces, shares
from .genomes import read_gff

# About as many as KOfam and KEGG have.
FAMILIES, MODULES = 27_000, 600
CONTIGS_OF_BIN, GENES_OF_CONTIG, READ_SETS = 100, 20, 10
BASES_OF_BIN = 100_000


def one_family(bench: Bench) -> Path:
    family = ROOT / "examples/data/families/globin.a3m"
    return kept(bench.own / "globin.db", lambda db: bench.hhforge("build", family, "-o", db))


def cut(genome: Path, length: int) -> list[Record]:
    return [
        (f"{header.split()[0]}@{offset}", bases[offset : offset + length])
        for header, bases in records(genome.read_text())
        for offset in range(0, len(bases), length)
    ]


def codes(bench: Bench) -> Iterator[list[object]]:
    genomes = bench.data("metagenome") / "genomes"
    contigs, bins = bench.own / "pieces.fa", bench.own / "pieces.tsv"
    genes = read_gff(genomes / "mycoplasma_mycoides.gff")
    for length in (2500, PIECE):
        mycoplasma = cut(genomes / "mycoplasma_mycoides.fa", length)
        coli = cut(genomes / "ecoli_k12.fa", length)[: len(mycoplasma)]
        bins.write_text("".join(f"{n}\t{n.split('@')[0]}\n" for n, _ in mycoplasma + coli))
        cases: list[tuple[str, list[Record], list[Word]]] = [
            ("alone", mycoplasma, []),
            ("with a tenth as much E. coli", mycoplasma + coli[::10], []),
            ("with as much E. coli", mycoplasma + coli, []),
            ("the same with --bins", mycoplasma + coli, ["--bins", bins]),
        ]
        for name, rows, options in cases:
            contigs.write_text(fasta(rows))
            out = remove(bench.own / "codes")
            bench.hhforge(
                "annotate", contigs, "-d", one_family(bench), "--mode", "fast", "-o", out, *options
            )
            used: dict[str, dict[str, int]] = {"NZ": {}, "NC": {}}
            for line in (out / "annotations.gff3").read_text().splitlines():
                if "transl_table=" in line:
                    code = line.split("transl_table=")[1].split(";")[0]
                    used[line[:2]][code] = used[line[:2]].get(code, 0) + 1
            calls = [gene for gene in read_gff(out / "annotations.gff3") if gene.contig[:2] == "NZ"]
            parts = [part for gene in genes for part in pieces(gene)]
            found = shares(parts, calls)[0] if length == PIECE else ""
            yield [length, name, json.dumps(used["NZ"]), json.dumps(used["NC"]), found]


def write_tables(folder: Path, bins: dict[str, int], chance: random.Random) -> list[Word]:
    (folder / "bins.tsv").write_text("".join(f"{c}\tbin.{b}\n" for c, b in bins.items()))
    header = "\t".join(["Contig", *(f"reads{number} Mean" for number in range(READ_SETS))])
    rows = (
        "\t".join([contig, *(f"{100 * chance.random():.4f}" for _ in range(READ_SETS))])
        for contig in bins
    )
    (folder / "depth.tsv").write_text("\n".join([header, *rows]) + "\n")
    return ["--bins", folder / "bins.tsv", "--depth", folder / "depth.tsv"]


def many_calls(bench: Bench, folder: Path, count: int) -> list[Word]:
    """Bins of 2,000 made-up proteins, each the copy of a family, so that all have a call."""
    chance = random.Random(1)
    names = [f"K{number:05}" for number in range(FAMILIES)]
    families = ["".join(chance.choices("ACDEFGHIKLMNPQRSTVWY", k=30)) for _ in names]
    (folder / "families.fa").write_text(fasta(zip(names, families, strict=True)))
    database = kept(
        bench.own / "made-up.db",
        lambda db: bench.hhforge("build", folder / "families.fa", "-o", db),
    )
    definition = " ".join(["({},{},{}+{})"] * 6)
    (folder / "modules.txt").write_text(
        "".join(f"M{n:05}:{definition.format(*chance.sample(names, 24))}\n" for n in range(MODULES))
    )
    bins = {f"c{n}": n // CONTIGS_OF_BIN for n in range(count * CONTIGS_OF_BIN)}
    genes = (f"{contig}_{n + 1}" for contig in bins for n in range(GENES_OF_CONTIG))
    (folder / "sample.faa").write_text(fasta((gene, chance.choice(families)) for gene in genes))
    tables = write_tables(folder, bins, chance)
    return [folder / "sample.faa", "-d", database, "--modules", folder / "modules.txt", *tables]


def many_contigs(bench: Bench, folder: Path, count: int) -> list[Word]:
    """Bins of real DNA in pieces, whose genetic codes are chosen and whose genes are called."""
    real = [
        row for row in cut(bench.data("metagenome") / "contigs.fa", 2500) if len(row[1]) == 2500
    ]
    each = BASES_OF_BIN // 2500
    bins = {f"c{n}": n // each for n in range(count * each)}
    (folder / "sample.fa").write_text(
        fasta((c, real[n % len(real)][1]) for n, c in enumerate(bins))
    )
    return [
        folder / "sample.fa",
        "-d",
        one_family(bench),
        *write_tables(folder, bins, random.Random(1)),
    ]


def costs(bench: Bench) -> Iterator[list[object]]:
    for name, make in [("2,000 calls", many_calls), ("100 kb of DNA", many_contigs)]:
        for count in (100, 1000):
            folder = remove(bench.own / "many-bins")
            folder.mkdir()
            words = make(bench, folder, count)
            out = folder / "out"
            cost = bench.hhforge("annotate", *words, "--mode", "fast", "--threads", 1, "-o", out)
            figures = [cost.cpu_seconds, cost.heap_megabytes, size(out.rglob("*")) / 1e6]
            yield [name, count, *(f"{figure:.0f}" for figure in figures)]
            remove(folder)


def bin_codes(bench: Bench) -> None:
    header = ["Piece", "Mycoplasma", "Its genes by code", "Those of E. coli", "Its genes found, %"]
    table(header, codes(bench))


def many_bins(bench: Bench) -> None:
    table(["A bin has", "Bins", "CPU seconds", "Heap, MB", "Output, MB"], costs(bench))


def modules(bench: Bench) -> None:
    folder = remove(bench.own / "modules")
    folder.mkdir()
    script, printed = ROOT / "tests/shared/clients/run_kegg_completeness.py", folder / "printed"
    with contextlib.chdir(folder):
        run(sys.executable, script, bench.binary, 0.1, 0.3, 0.5, 0.7, 0.9, 0.97, 1, stdout=printed)
    compared, complete, *differing = printed.read_text().split()
    header = ["Pairs of a bin and a module", "Complete", "Modules that ever differ"]
    table(header, [[compared, complete, " ".join(differing)]])


PARTS = {"bin-codes": bin_codes, "many-bins": many_bins, "modules": modules}
