"""`annotate` by E-values, beside hmmsearch with the same families."""

import random
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from .bench import (
    Bench,
    Cost,
    Record,
    Word,
    fasta,
    kept,
    matches,
    read_tsv,
    records,
    remove,
    run,
    table,
)

PROTEINS = 20_000
DEFAULT_EVALUE = 0.0003
# A protein, a family and their E-value.
Hit = tuple[str, str, float]


@dataclass
class Families:
    name: str
    models: Path
    database: Path
    count: int


def stockholm(name: str, rows: list[str]) -> str:
    """An A3M's rows with their inserts, and with its match columns marked."""
    inserts = [re.split("[^a-z]", row) for row in rows]
    widths = [max(map(len, column)) for column in zip(*inserts, strict=True)]

    def line(inserted: list[str], matched: str) -> str:
        cells = zip(inserted, widths, [*matched, ""], strict=True)
        return "".join(insert.ljust(width, ".") + match for insert, width, match in cells)

    lines = [f"row{n} {line(inserts[n], matches(row))}" for n, row in enumerate(rows)]
    lines.append("#=GC RF " + line([""] * len(widths), "x" * (len(widths) - 1)))
    return f"# STOCKHOLM 1.0\n#=GF ID {name}\n" + "\n".join(lines) + "\n//\n"


def scop_families(bench: Bench) -> Families:
    def build(out: Path) -> None:
        alignments = out.with_suffix(".sto")
        with open(alignments, "w") as file:
            file.writelines(
                stockholm(name, [r for _, r in records(bench.msa(name).read_text())])
                for name in sorted(bench.labels)
            )
        run("hmmbuild", "--amino", "--hand", out, alignments)

    models = kept(bench.peers / "families.hmm", build)
    return Families("SCOP40", models, bench.database, len(bench.labels))


def pfam_families(bench: Bench, step: int = 1) -> Families:
    files = sorted((bench.data("pfam") / "hmm").iterdir())[::step]

    def join(out: Path) -> None:
        """HMMER wants all models of a file in one format."""
        texts = []
        for file in files:
            run("hmmconvert", file, stdout=out)
            texts.append(out.read_text())
        out.write_text("".join(texts))

    models = kept(bench.work / f"pfam-{step}.hmm", join)
    database = kept(
        bench.own / f"pfam-{step}.db", lambda o: bench.hhforge("build", *files, "-o", o)
    )
    return Families("Pfam", models, database, len(files))


def real_proteins(bench: Bench) -> list[Record]:
    everything = records((bench.data("metagenome") / "proteins.faa").read_text())
    distinct = {row.rstrip("*"): header.split()[0] for header, row in reversed(everything)}
    named = sorted((name, row) for row, name in distinct.items())
    return random.Random(1).sample(named, PROTEINS)


def written(bench: Bench, name: str, proteins: Iterable[Record]) -> Path:
    path = bench.peers / f"{name}.faa"
    path.write_text(fasta(proteins))
    return path


def hmmsearch(families: Families, proteins: Path, out: Path) -> Cost:
    options: list[Word] = ["--cpu", 0, "-Z", families.count, "--noali", "--tblout", out]
    return run("hmmsearch", *options, families.models, proteins)


def peer_hits(path: Path) -> list[Hit]:
    rows = (line.split() for line in path.read_text().splitlines() if line[0] != "#")
    return [(row[0], row[2], float(row[4])) for row in rows]


def annotate(
    bench: Bench, families: Families, proteins: Path, *options: Word
) -> tuple[Cost, list[Hit]]:
    out = remove(bench.own / "annotation")
    library: list[Word] = ["-d", families.database, "--rule", "evalue"]
    cost = bench.hhforge("annotate", proteins, *library, *options, "-o", out)
    rows = read_tsv(out / "domains.tsv")
    return cost, [(row["query"], row["target"], float(row["evalue"])) for row in rows]


def best_hits(hits: list[Hit], most: float = 10.0) -> list[Hit]:
    """One for each protein, the most significant first."""
    best = {hit[0]: hit for hit in sorted(hits, key=lambda hit: -hit[2]) if hit[2] <= most}
    return sorted(best.values(), key=lambda hit: hit[2])


def speed(bench: Bench) -> None:
    proteins, rows = written(bench, "real", real_proteins(bench)[:: bench.step(1)]), []
    for families in (pfam_families(bench), scop_families(bench)):
        peer = hmmsearch(families, proteins, bench.peers / "hmmsearch.tbl")
        theirs = peer_hits(bench.peers / "hmmsearch.tbl")
        wanted = {(protein, family) for protein, family, evalue in theirs if evalue <= 1e-5}
        annotated = len(best_hits(theirs, DEFAULT_EVALUE))
        rows.append(
            [families.name, "hmmsearch", f"{peer.cpu_seconds:.1f}", 1, len(wanted), annotated]
        )
        for mode in ("fast", "sensitive"):
            options = ["--mode", mode, "--all-domains", "--threads=1"]
            cost, hits = annotate(bench, families, proteins, *options)
            share = len(wanted & {hit[:2] for hit in hits}) / len(wanted)
            times = [f"{cost.cpu_seconds:.1f}", f"{peer.cpu_seconds / cost.cpu_seconds:.1f}"]
            rows.append([families.name, mode, *times, f"{share:.1%}", len(best_hits(hits))])
    header = ["families", "program", "CPU s", "times as fast", "pairs with E ≤ 1e-5", "annotated"]
    table(header, rows)


def scaling(bench: Bench) -> None:
    """The real proteins again and again, each time with other residues changed."""
    families, proteins, rng, rows = (
        pfam_families(bench, 10),
        real_proteins(bench),
        random.Random(3),
        [],
    )

    def changed(number: int) -> Record:
        name, residues = proteins[number % PROTEINS]
        letters = list(residues)
        for at in rng.sample(range(len(letters)), 5):
            letters[at] = rng.choice(residues)
        return f"{name}-{number}", "".join(letters)

    for count in (100_000, 1_000_000):
        path = written(bench, "many", map(changed, range(count)))
        cost, _ = annotate(bench, families, path)
        page = (bench.own / "annotation/report.html").stat().st_size / 1e6
        rows.append([count, f"{cost.cpu_seconds:.0f}", f"{cost.heap_megabytes:.0f}", f"{page:.1f}"])
    table([f"proteins, {families.count} families", "CPU s", "peak heap, MB", "report, MB"], rows)


PARTS: dict[str, Callable[[Bench], None]] = {
    "annotate": speed,
    "annotate-scaling": scaling,
}
