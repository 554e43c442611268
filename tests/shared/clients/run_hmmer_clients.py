"""Compares what AlphaFold's runner and Biopython get from HMMER and from the links.

Prints the number of hits in each comparison.
"""

from math import isclose
from pathlib import Path

from alphafold.data import parsers
from alphafold.data.tools import hmmsearch
from Bio import SearchIO


def templates(folder: str, query: str) -> list[parsers.TemplateHit]:
    runner = hmmsearch.Hmmsearch(
        binary_path=folder + "hmmsearch", hmmbuild_binary_path="hmmbuild", database_path="pdb.fa"
    )
    return list(runner.get_template_hits(runner.query(Path("globin.sto").read_text()), query))


def values(path: str, layout: str) -> list[object]:
    """Each field of each query, hit and domain."""
    found: list[object] = []
    for query in SearchIO.parse(path, layout):
        for part in [query, *query.hits, *query.hsps, *query.fragments]:
            for value in vars(part).values():
                if isinstance(value, str | int | float):
                    found.append(value)
        for fragment in query.fragments:
            if fragment.hit is not None:
                found += [str(fragment.query.seq), str(fragment.hit.seq), fragment.aln_annotation]
    return found


def is_alike(theirs: object, ours: object) -> bool:
    if isinstance(theirs, float) and isinstance(ours, float):
        return isclose(theirs, ours, rel_tol=0.1) if theirs < 0.1 else abs(theirs - ours) < 0.11
    return theirs == ours


# The runner takes headers in the style of the PDB's.
globins = parsers.parse_stockholm(Path("globin.sto").read_text()).sequences
chains = [row.replace("-", "").replace(".", "").upper() for row in globins]
chains += parsers.parse_fasta(Path("relatives.fa").read_text())[0]
Path("pdb.fa").write_text(
    "".join(f">{at:04}_A mol:protein length:{len(it)}  X\n{it}\n" for at, it in enumerate(chains))
)
theirs, ours = (templates(folder, chains[0]) for folder in ["", "bin/"])
# It takes E-values up to 100. Such chance hits often have several domains, which are sampled.
assert theirs[: len(globins)] == ours[: len(globins)], (theirs, ours)
same = {(it.name, it.hit_sequence) for it in theirs} & {(it.name, it.hit_sequence) for it in ours}
assert len(same) >= 0.8 * max(len(theirs), len(ours)), (len(same), len(theirs), len(ours))
print(len(same), len(theirs), len(ours))

for program in ["hmmsearch", "hmmscan"]:
    for suffix, layout in [
        ("", "hmmer3-text"),
        (".tab", "hmmer3-tab"),
        (".dom", f"{program}3-domtab"),
    ]:
        expected, found = (values(f"{side}.{program}{suffix}", layout) for side in ["peer", "own"])
        for pair in zip(expected, found, strict=True):
            assert is_alike(*pair), (layout, pair)
        print(sum(len(query) for query in SearchIO.parse(f"own.{program}{suffix}", layout)))
