"""Check one sample's files with Biopython, and print the number of its proteins.

Usage: check_sample.py STEM CONTIGS [GIVEN], where GIVEN is the GFF3 or GenBank file of the input.
"""

import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple
from urllib.parse import unquote

from Bio import BiopythonWarning, SeqIO
from Bio.Data.CodonTable import unambiguous_dna_by_id
from Bio.Seq import Seq, translate


class Row(NamedTuple):
    cells: list[str]
    attributes: dict[str, str]
    # The proteins of a CDS.
    names: list[str]


def rows(path: str) -> Iterator[Row]:
    with open(path) as lines:
        for line in lines:
            cells = line.rstrip("\n").split("\t")
            if len(cells) == 9:
                pairs = dict(pair.split("=", 1) for pair in cells[8].split(";") if "=" in pair)
                names = pairs.get("hhforge_protein", pairs.get("ID", "")).split(",")
                attributes = {key: unquote(value) for key, value in pairs.items()}
                yield Row(cells[:8], attributes, [unquote(name) for name in names])


def records(path: str) -> dict[str, Any]:
    kind = "genbank" if path.endswith(".gbk") else "fasta"
    return {record.id: record for record in SeqIO.parse(path, kind)}


def check_translation(name: str, bases: Seq, code: int, protein: str, exceptions: int) -> None:
    found = str(translate(bases[: len(bases) // 3 * 3], table=code)).removesuffix("*")
    # NCBI lists only ATG for the code 15, but phages that use it have their hosts' starts.
    starts = unambiguous_dna_by_id[11 if code == 15 else code].start_codons
    if protein[0] == "M" and str(bases[:3]).upper() in starts:
        found = "M" + found[1:]
    differences = sum(one != other for one, other in zip(found, protein, strict=True))
    assert differences <= exceptions, (name, found, protein)


def check_gff3(stem: str, contigs: dict[str, Any], proteins: dict[str, str]) -> None:
    genes = defaultdict(list)
    for row in rows(f"{stem}.gff3"):
        if row.cells[2] == "CDS" and "pseudo" not in row.attributes:
            for name in row.names:
                genes[name].append(row)
    assert genes.keys() == proteins.keys()
    for name, parts in genes.items():
        first = parts[0].attributes
        parts.sort(key=lambda row: int(row.cells[3]), reverse=parts[0].cells[6] == "-")
        parts.sort(key=lambda row: int(row.attributes.get("part", 0)))
        bases = Seq("")
        for contig, _, _, start, end, _, strand, _ in (row.cells for row in parts):
            whole = contigs[unquote(contig)].seq
            part = whole[int(start) - 1 : int(end)] + whole[: max(0, int(end) - len(whole))]
            bases += part if strand == "+" else part.reverse_complement()
        phase, exceptions = int(parts[0].cells[7]), first.get("transl_except", "").count("pos:")
        code = int(first["transl_table"])
        check_translation(name, bases[phase:], code, proteins[name], exceptions)


def check_genbank(stem: str, contigs: dict[str, Any], proteins: dict[str, str]) -> None:
    written, genes, names = records(f"{stem}.gbk"), records(f"{stem}.ffn"), []
    assert list(written) == list(contigs)
    for contig, record in written.items():
        assert record.seq == contigs[contig].seq.upper()
        for cds in record.features:
            if cds.type == "CDS" and "pseudo" not in cds.qualifiers:
                first = {key: values[0] for key, values in cds.qualifiers.items()}
                name = first.get("hhforge_protein", first["locus_tag"])
                bases = cds.extract(record.seq)[int(first["codon_start"]) - 1 :]
                assert (first["translation"], bases) == (proteins[name], genes[name].seq), name
                assert first["product"]
                exceptions = len(cds.qualifiers.get("transl_except", []))
                code = int(first["transl_table"])
                check_translation(name, bases, code, proteins[name], exceptions)
                names.append(name)
    assert sorted(names) == sorted(proteins)


def check_rows_survive(stem: str, given: str) -> None:
    written = defaultdict(list)
    for row in rows(f"{stem}.gff3"):
        written[tuple(row.cells)].append(row.attributes.items())
    qualifiers = Counter(
        (key, value.replace(" ", ""))
        for record in records(f"{stem}.gbk").values()
        for feature in record.features
        for key, values in feature.qualifiers.items()
        for value in values
    )
    for row in rows(given):
        assert any(row.attributes.items() <= own for own in written[tuple(row.cells)]), row
        for key in row.attributes.keys() & {"gene", "locus_tag", "product", "protein_id"}:
            assert (key, row.attributes[key].replace(" ", "")) in qualifiers, row


def check_features_survive(stem: str, given: str) -> None:
    for theirs, ours in zip(records(given).values(), records(f"{stem}.gbk").values(), strict=True):
        assert theirs.description == ours.description
        for key in ("organism", "references", "topology"):
            assert theirs.annotations.get(key) == ours.annotations.get(key), key
        for one, other in zip(theirs.features, ours.features, strict=True):
            assert (one.type, one.location) == (other.type, other.location)
            for key, values in one.qualifiers.items():
                assert key.startswith("hhforge_") or other.qualifiers[key] == values, (one, key)


def main(stem: str, contigs_path: str, given: str = "") -> None:
    warnings.simplefilter("error", BiopythonWarning)
    contigs = records(contigs_path)
    proteins = {name: str(record.seq) for name, record in records(f"{stem}.faa").items()}
    check_gff3(stem, contigs, proteins)
    check_genbank(stem, contigs, proteins)
    if given:
        (check_features_survive if given.endswith(".gbk") else check_rows_survive)(stem, given)
    print(len(proteins))


if __name__ == "__main__":
    main(*sys.argv[1:])
