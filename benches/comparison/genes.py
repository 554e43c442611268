"""The gene caller, through `hhforge annotate`, against reference calls and beside Prodigal."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from .bench import ROOT, Bench, Word, fasta, kept, records, remove, run, table
from .genomes import HELD_OUT, Gene, genomes, read_gff

PIECE, SHORTEST_PART = 1000, 60


def annotate(bench: Bench, contigs: Path, *options: Word) -> tuple[Path, float]:
    """The calls, and the CPU seconds of the whole command with a database of one family."""
    family = ROOT / "examples/data/families/globin.a3m"
    database = kept(bench.own / "globin.db", lambda db: bench.hhforge("build", family, "-o", db))
    out = remove(bench.own / "genes")
    words: list[Word] = ["-d", database, "-o", out, "--mode", "fast", "--threads", 1]
    cost = bench.hhforge("annotate", contigs, *words, *options)
    return out / "annotations.gff3", cost.cpu_seconds


def prodigal(bench: Bench, contigs: Path, *options: Word) -> tuple[Path, float]:
    out = bench.peers / "prodigal.gff"
    return out, run("prodigal", "-q", "-f", "gff", "-i", contigs, "-o", out, *options).cpu_seconds


def pieces(gene: Gene) -> Iterator[Gene]:
    """Its whole codons on each piece of its contig."""
    for offset in range((gene.start - 1) // PIECE * PIECE, gene.end, PIECE):
        start = max(gene.start, offset + 1 + (gene.start - offset - 1) % 3) - offset
        end = min(gene.end - offset, PIECE - (offset + PIECE - gene.end) % 3)
        if end - start + 1 >= SHORTEST_PART:
            yield Gene(f"{gene.contig}@{offset}", start, end, gene.strand)


def stop(gene: Gene) -> tuple[str, str, int]:
    return gene.contig, gene.strand, gene.end if gene.strand == "+" else gene.start


def shares(reference: list[Gene], calls: list[Gene]) -> list[str]:
    """Stops found and extra ones, as shares of the reference; right starts, of the found."""
    true, called = {stop(gene) for gene in reference}, {stop(gene) for gene in calls}
    found, exact = len(true & called), len(set(reference) & set(calls))
    values = (found / len(true), len(called - true) / len(true), exact / found)
    return [f"{100 * value:.1f}" for value in values]


def compare(
    bench: Bench, name: str, contigs: Path, reference: list[Gene], peer: list[Word], *options: Word
) -> list[object]:
    megabases = sum(len(bases) for _, bases in records(contigs.read_text())) / 1e6
    calls, seconds = annotate(bench, contigs, *options)
    row = [name, len(reference), *shares(reference, read_gff(calls)), f"{megabases / seconds:.1f}"]
    if not peer:
        return [*row, "", ""]
    calls, seconds = prodigal(bench, contigs, *peer)
    return [*row, " / ".join(shares(reference, read_gff(calls))), f"{megabases / seconds:.2f}"]


def accuracy(bench: Bench) -> Iterator[list[object]]:
    data = bench.data("metagenome")
    yield compare(bench, "contigs", data / "contigs.fa", read_gff(data / "contigs.gff"), [])
    held_out = [genomes(bench.work) / "held-out" / f"{name}.fa" for name in HELD_OUT]
    for path in [*sorted(data.glob("genomes/*.fa")), *held_out]:
        reference, code = read_gff(path.with_suffix(".gff")), 4 if "mycoplasma" in path.name else 11
        yield compare(bench, path.stem, path, reference, ["-g", code])
        cut = bench.own / "pieces.fa"
        cut.write_text(
            fasta(
                (f"{header.split()[0]}@{offset}", bases[offset : offset + PIECE])
                for header, bases in records(path.read_text())
                for offset in range(0, len(bases), PIECE)
            )
        )
        parts = [part for gene in reference for part in pieces(gene)]
        yield compare(bench, "in 1 kb pieces", cut, parts, ["-p", "meta"])
        if code != 11:
            yield compare(bench, "with the code given", cut, parts, [], "--genetic-code", code)


def codes(bench: Bench) -> Iterator[list[object]]:
    for path in sorted(bench.data("metagenome").glob("phages/*.fa")):
        rows = annotate(bench, path)[0].read_text().split("transl_table=")[1:]
        used = Counter(row.split()[0].split(";")[0] for row in rows)
        yield [path.stem, ", ".join(used), used.total()]


def genes(bench: Bench) -> None:
    header = ["Input", "Genes", "Found, %", "Extra, %", "Starts, %", "Mb/s", "Prodigal", "Mb/s"]
    table(header, accuracy(bench))
    table(["Phage", "Code", "Genes"], codes(bench))


def sample_files(bench: Bench) -> None:
    """What a run saves and what writing its results costs: a merge does nothing but that."""
    data, out = bench.data("metagenome"), bench.own / "samples"
    annotate(bench, data / "phages/NC_004617.fa")
    many = remove(bench.own / "many")
    many.mkdir()
    for number, record in enumerate(records((data / "contigs.fa").read_text())):
        (many / f"{number}.fa").write_text(fasta([record]))
    inputs = {
        "contigs": [data / "contigs.fa"],
        "with Prodigal's GFF3": [data / "contigs.fa", data / "contigs.gff"],
        "each contig a sample": [many],
    }
    rows = []
    for name, paths in inputs.items():
        words: list[Word] = ["annotate", *paths, "-d", bench.own / "globin.db", "-o", remove(out)]
        words += ["--mode", "fast", "--threads", 1]
        bench.hhforge(*words, "--shard", "1/1")
        saved = sum(path.stat().st_size for path in bench.own.glob("samples.shard*.checkpoint"))
        cost = bench.hhforge(*words, "--merge", 1)
        files = [file for path in paths for file in (path.iterdir() if path.is_dir() else [path])]
        given = sum(file.stat().st_size for file in files)
        rows.append([name, given / 1e6, saved / 1e6, cost.cpu_seconds, cost.heap_megabytes])
    table(["Input", "MB", "Checkpoint, MB", "Writing, CPU s", "Heap, MB"], rows)


def link_training_data(bench: Bench) -> None:
    link = ROOT / "workflows/training-genes"
    link.unlink(missing_ok=True)
    link.symlink_to(genomes(bench.work) / "training")
    print(f"The data are in {link}.")


PARTS = {"genes": genes, "sample-files": sample_files, "gene-training-data": link_training_data}
