"""Searches each structure with its own chains, and checks the hits and their PIR with gemmi.

Usage: check_templates.py HHFORGE FILE...; prints each fault, and then what was compared.
"""

import csv
import io
import subprocess
import sys
from collections import Counter
from pathlib import Path

import gemmi
from Bio import SeqIO

Hit = dict[str, str]


def hhforge(*words: str, text: str = "") -> str:
    command = [sys.argv[1], *words]
    return subprocess.run(command, input=text, capture_output=True, text=True, check=True).stdout


def read(path: str) -> gemmi.Structure:
    try:
        structure = gemmi.read_structure(path)
    except RuntimeError:
        # Old PDB files have line numbers where the charges now are.
        structure = gemmi.read_pdb(path, max_line_length=72)
    structure.setup_entities()
    structure.assign_label_seq_id(force=False)
    return structure


def proteins(structure: gemmi.Structure) -> list[tuple[str, dict[int, gemmi.Residue]]]:
    """The author id of each protein chain, and its residues by their places from 1."""
    found = []
    for chain in structure[0]:
        for span in chain.subchains():
            entity = structure.get_entity_of(span)
            if entity is not None and entity.polymer_type.name.startswith("Peptide"):
                seen = list(span.first_conformer())
                places = [one.label_seq for one in seen if entity.full_sequence]
                places = places or list(range(1, len(seen) + 1))
                found.append((chain.name, dict(zip(places, seen, strict=True))))
    return found


def listed_numbers(hit: Hit) -> dict[int, str]:
    """The author number at each place, from the fields of a hit."""
    ranges = [[int(end) for end in part.split("-")] for part in hit["resolved"].split(",")]
    numbers = []
    for run in hit["author_numbers"].split(","):
        first, _, last = run.partition("..")
        numbers += [str(it) for it in range(int(first), int(last) + 1)] if last else [first]
    places = [place for first, last in ranges for place in range(first, last + 1)]
    return dict(zip(places, numbers, strict=True))


def modeller_reads(structure: gemmi.Structure, header: str) -> str:
    """The letters of the segment that a PIR header names, by the rules of Modeller's manual."""
    _, _, first, chain, last, *_ = header.split(":")
    parts = [part for part in structure[0] if part.name == chain.strip()]
    residues = [one for part in parts for one in part.first_conformer()]
    residues = [one for one in residues if one.het_flag != "H" or one.name == "MSE"]
    numbers = [str(one.seqid) for one in residues]
    start = numbers.index(first)
    names = [one.name for one in residues[start : numbers.index(last, start) + 1]]
    letters = gemmi.one_letter_code([name.replace("MSE", "MET") for name in names])
    return "".join(letter if letter in "ACDEFGHIKLMNPQRSTVWY" else "." for letter in letters)


def check(path: str, counts: Counter[str]) -> None:
    structure = read(path)
    theirs = proteins(structure)
    if not theirs:
        return
    counts["files"] += 1
    hhforge("build", path, "-o", "one.db", "--no-blocks")
    hhforge("db", "get", "one.db", "--all", "-o", "all.sto")
    table = hhforge("db", "list", "one.db").replace("\t'", "\t")
    entries = list(csv.DictReader(io.StringIO(table), delimiter="\t"))
    chains = {}
    for entry in entries:
        numbers = listed_numbers(entry)
        for author, residues in theirs:
            gemmis = {place: str(one.seqid) for place, one in residues.items()}
            if (author, gemmis) == (entry.get("author_chain", ""), numbers):
                chains[entry["name"]] = gemmis
        counts["chains"] += 1
        counts["residues"] += len(numbers)
        if entry["name"] not in chains:
            print(Path(path).name, entry["name"], "has other numbers")
    if len(entries) != len(theirs):
        print(Path(path).name, "has other chains")

    # The middle of each sequence, so that a hit begins and ends within its chain.
    sequences = {str(record.seq) for record in SeqIO.parse("all.sto", "stockholm")}
    for sequence in sorted(one for one in sequences if len(one.replace("X", "")) >= 20):
        query = f">query\n{sequence[len(sequence) // 10 : -len(sequence) // 10]}\n"
        search = ["search", "-", "-d", "one.db", "-e", "1e-3", "--threads", "1"]
        table = hhforge(*search, text=query).replace("\t'", "\t")
        for hit in csv.DictReader(io.StringIO(table), delimiter="\t"):
            places = range(int(hit["target_start"]), int(hit["target_end"]) + 1)
            numbers = chains.get(hit["target"], {})
            expected = [numbers[place] for place in places if place in numbers] or [""]
            counts["hits"] += 1
            if [hit["target_author_start"], hit["target_author_end"]] != [
                expected[0],
                expected[-1],
            ]:
                print(Path(path).name, hit["target"], "has other ends")
        pir = hhforge(*search, "--format", "pir", text=query)
        pir = "".join(line for line in pir.splitlines(True) if not line.startswith("C;"))
        first, *templates = SeqIO.parse(io.StringIO(pir), "pir")
        for template in templates:
            counts["templates"] += 1
            letters = str(template.seq).replace("-", "")
            if len(template) != len(first) or letters != modeller_reads(
                structure, template.description
            ):
                print(Path(path).name, template.id, "has other letters")


def main() -> None:
    counts: Counter[str] = Counter()
    for path in sys.argv[2:]:
        check(path, counts)
    print(", ".join(f"{count} {name}" for name, count in counts.items()))


main()
