"""Prokaryotic genomes and genes from Debian's example data, to train and test the gene caller."""

import gzip
import lzma
import re
import tarfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .bench import Record, fasta, kept, records, run

PACKAGES = (
    "abacas-examples",
    "cct-examples",
    "kleborate-examples",
    "kmer-examples",
    "metaphlan2-data",
    "ragout-examples",
)
CCT = "usr/share/doc/cct/examples/sample_projects/sample_project_"
CCT_TESTS = "usr/share/cct/lib/scripts/get_cds/test_input/"
RAGOUT = "usr/share/doc/ragout/examples/"
# GenBank records bring their genes. Those of the other files are called by Prodigal.
TRAINING = {
    "bradyrhizobium": CCT + "3/reference_genome/NC_004463.gbk.gz",
    "helicobacter": RAGOUT + "H.Pylori/references/G27.fasta.gz",
    "klebsiella": "usr/share/doc/kleborate/examples/data/MGH78578.fna.xz",
    "methanococcus": CCT + "2/comparison_genomes/Methanococcus_maripaludis.gbk.gz",
    "methanosarcina": CCT + "2/comparison_genomes/Methanosarcina_acetivorans.gbk.gz",
    "mycobacterium": "usr/share/doc/kmer-examples/test_data.tar.gz",
    "prokka": CCT_TESTS + "prokka_multicontig.gbk",
    "staphylococcus": RAGOUT + "S.Aureus/references/N315.fasta.gz",
    "streptococcus": "usr/share/doc/abacas-examples/SS_SC84.dna.gz",
    "thermococcus": CCT + "2/comparison_genomes/Thermococcus_kodakaraensis.gbk.gz",
    "vibrio": RAGOUT + "V.Cholerae/references/O395.fasta.gz",
}
HELD_OUT = {
    "methanothermobacter": CCT + "2/reference_genome/Methanobacterium_thermoautotrophicum.gbk.gz",
    "roseobacter": CCT_TESTS + "R_denitrificans.gbk",
}
TUBERCULOSIS = "GCF_000195955.2_ASM19595v2_genomic.fna"
# So that no genome outweighs the others.
TRAINING_BASES, MARKERS_OF_A_SEQUENCE = 1_600_000, 12


class Gene(NamedTuple):
    contig: str
    start: int
    end: int
    strand: str


def read_gff(path: Path) -> list[Gene]:
    """The CDS rows that are no pseudogenes; a gene in parts is given by its last row."""
    rows = (line.split("\t") for line in path.read_text().splitlines())
    genes = {
        (row[0], row[8].split(";")[0]): Gene(row[0], int(row[3]), int(row[4]), row[6])
        for row in rows
        if len(row) == 9 and row[2] == "CDS" and "pseudo=true" not in row[8]
    }
    return list(genes.values())


def write_sample(prefix: Path, contigs: list[Record], genes: list[Gene]) -> None:
    prefix.with_suffix(".fa").write_text(fasta(contigs))
    rows = (
        f"{contig}\t.\tCDS\t{start}\t{end}\t.\t{strand}\t0\tID={prefix.name}{number}\n"
        for number, (contig, start, end, strand) in enumerate(genes)
    )
    prefix.with_suffix(".gff").write_text("##gff-version 3\n" + "".join(rows))


def unpacked(work: Path) -> Path:
    """The packages' files, without installing them."""

    def make(out: Path) -> None:
        out.mkdir()
        run("env", "-C", out, "apt-get", "download", *PACKAGES)
        for package in out.glob("*.deb"):
            run("dpkg", "-x", package, out)

    return kept(work / "genome-packages", make)


def read_text(path: Path) -> str:
    if path.name.endswith(".tar.gz"):
        with tarfile.open(path) as archive:
            member = archive.extractfile(TUBERCULOSIS)
            assert member
            return member.read().decode()
    data = path.read_bytes()
    if path.suffix in (".gz", ".xz"):
        data = gzip.decompress(data) if path.suffix == ".gz" else lzma.decompress(data)
    return data.decode()


def genome(name: str, path: Path, scratch: Path) -> tuple[list[Record], list[Gene]]:
    text = read_text(path)
    if text.startswith(">"):
        contigs = [(f"{name}{number}", row[1]) for number, row in enumerate(records(text))]
        scratch.write_text(fasta(contigs))
        calls = scratch.with_suffix(".gff")
        run("prodigal", "-q", "-f", "gff", "-i", scratch, "-o", calls)
        return contigs, read_gff(calls)
    contigs, genes = [], []
    for number, record in enumerate(text.split("\n//")[:-1]):
        features, _, bases = record.partition("\nORIGIN")
        contigs.append((f"{name}{number}", re.sub("[^a-zA-Z]", "", bases).upper()))
        for feature in re.split(r"\n {5}(?=\S)", features):
            found = re.match(r"CDS +(complement\()?(\d+)\.\.(\d+)\)?\n", feature)
            if found and "/pseudo" not in feature:
                strand = "-" if found[1] else "+"
                genes.append(Gene(contigs[-1][0], int(found[2]), int(found[3]), strand))
    return contigs, genes


def markers(path: Path) -> Iterator[Record]:
    """MetaPhlAn's marker genes of prokaryotes, whose names end in their place on a sequence."""
    taken: Counter[str] = Counter()
    for name, bases in records(path.read_text()):
        source, _, place = name.rpartition(":")
        if re.fullmatch(r"c?\d+-\d+", place) and len(bases) >= 450:
            taken[source] += 1
            if taken[source] <= MARKERS_OF_A_SEQUENCE:
                yield name, bases[:900]


def genomes(work: Path) -> Path:
    """A folder with `training`, which `hhforge train genes` reads, and `held-out`."""

    def make(out: Path) -> None:
        packages = unpacked(work)
        for folder, sources in (("training", TRAINING), ("held-out", HELD_OUT)):
            (out / folder).mkdir(parents=True)
            for name, path in sources.items():
                contigs, genes = genome(name, packages / path, out / "scratch.fa")
                if folder == "training":
                    room, lengths = TRAINING_BASES, {}
                    for contig, bases in contigs:
                        lengths[contig] = min(room, len(bases))
                        room -= lengths[contig]
                    contigs = [(c, bases[: lengths[c]]) for c, bases in contigs if lengths[c]]
                    genes = [gene for gene in genes if gene.end <= lengths[gene.contig]]
                write_sample(out / folder / name, contigs, genes)
        coding = markers(packages / "var/lib/metaphlan2-data/markers.fasta")
        (out / "training/markers.fa").write_text(fasta(coding))

    return kept(work / "genomes", make)
