"""Families and structures as input, beside HMMER, gemmi and mkdssp."""

import gzip
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .bench import Bench, Record, fasta, kept, read_ffindex, read_tsv, records, remove, run, table

THREE_STATES = str.maketrans("HGIEBCSTP -", "HHHEECCCCC-")
REPEATS = 3


def seed_rows(text: str) -> dict[str, str]:
    """The residues of each row of a Stockholm record."""
    rows: dict[str, str] = {}
    for line in text.splitlines():
        if line.strip() and not line.startswith(("#", "//")):
            name, symbols = line.split()
            rows[name] = rows.get(name, "") + "".join(filter(str.isalpha, symbols)).upper()
    return rows


def tag(text: str, start: str) -> str:
    """The word that follows `start` at the beginning of a line."""
    return text.split(f"\n{start}", 1)[1].split()[0]


def own_family_first(bench: Bench, folder: Path, models: list[Path], given: Path) -> None:
    """Searches `queries.fa`, whose names are FAMILY|number, with both programs."""
    queries, hits = folder / "queries.fa", folder / "hits.tsv"
    names = [name for name, _ in records(queries.read_text())]
    bench.hhforge("build", given, "-o", folder / "db")
    bench.hhforge("search", queries, "-d", folder / "db", "--evalue", 10, "-o", hits)
    ours = [(float(row["evalue"]), row["query"], row["target"]) for row in read_tsv(hits)]
    theirs = []
    for model in models:
        run("hmmsearch", "--cpu", 0, "-Z", 1, "--tblout", hits, model, queries)
        cells = (line.split() for line in hits.read_text().splitlines() if line[0] != "#")
        theirs += [(float(row[4]), row[0], row[2]) for row in cells]

    def count(found: list[tuple[float, str, str]]) -> int:
        best = {query: target for _, query, target in sorted(found, key=lambda h: h[0])[::-1]}
        return sum(best.get(name) == name.rsplit("|", 1)[0] for name in names)

    table(
        ["queries", "own family first: hhforge", "HMMER"],
        [[len(names), *map(count, (ours, theirs))]],
    )


def seeds(bench: Bench) -> None:
    """Pfam seeds without every tenth row, and those rows as queries."""
    folder = remove(bench.own / "seeds")
    folder.mkdir()
    queries: list[Record] = []
    with open(folder / "seeds.sto", "w") as out:
        for path in sorted((bench.data("pfam") / "seed").iterdir()):
            text = path.read_text()
            left_out = dict(list(seed_rows(text).items())[9::10])
            family = tag(text, "#=GF ID")
            queries += [(f"{family}|{n}", row) for n, row in enumerate(left_out.values())]
            lines = text.splitlines(keepends=True)
            out.writelines(line for line in lines if not left_out.keys() & line.split()[:2])
    (folder / "queries.fa").write_text(fasta(queries[:: bench.step(1)]))
    run("hmmbuild", "--amino", "--cpu", 0, folder / "seeds.hmm", folder / "seeds.sto")
    own_family_first(bench, folder, [folder / "seeds.hmm"], folder / "seeds.sto")


def models(bench: Bench) -> None:
    """Pfam's HMMs, searched with sequences that they emit, and with the rows of their seeds."""
    pfam, folder = bench.data("pfam"), remove(bench.own / "models")
    folder.mkdir()
    files = sorted((pfam / "hmm").iterdir())
    emitted: list[Record] = []
    members: list[Record] = []
    for path in files:
        family, seed = tag(path.read_text(), "NAME"), pfam / "seed" / f"{path.stem}.sto"
        run("hmmemit", "--seed", 1, "-o", folder / "sample.fa", path)
        emitted.append((f"{family}|0", records((folder / "sample.fa").read_text())[0][1]))
        rows = list(seed_rows(seed.read_text()).values())[:20] if seed.exists() else []
        members += [(f"{family}|{number}", row) for number, row in enumerate(rows)]
    for title, queries in [("Emitted", emitted), ("Seed rows", members)]:
        print(f"{title}, against {len(files)} models:\n")
        (folder / "queries.fa").write_text(fasta(queries[:: bench.step(1)]))
        own_family_first(bench, folder, files, pfam / "hmm")


@dataclass
class Chain:
    fields: dict[str, str]
    sequence: str
    states: str

    def resolved(self) -> list[int]:
        ranges = (map(int, part.split("-")) for part in self.fields["resolved"].split(","))
        return [place for first, last in ranges for place in range(first - 1, last)]


def structure_files(bench: Bench) -> list[Path]:
    return sorted(bench.data("structures").glob("*/*"))


def our_chains(bench: Bench, path: Path) -> list[Chain] | str:
    """The chains of a file, or why it is refused."""
    out = remove(bench.own / "chains")
    command = [str(bench.binary), "ingest", str(path), "-o", str(out), "--threads", "1", "--quiet"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        return done.stderr.rsplit(f"{path.name}", 1)[-1].strip(":, \n")
    chains = []
    for _, text in read_ffindex(out / "families"):
        lines = (line[8:] for line in text.splitlines() if line.startswith("#=field "))
        (_, states), (_, sequence) = records(text)
        chains.append(Chain(dict(line.split("\t") for line in lines), sequence, states))
    return chains


def gemmi_chains(path: Path) -> Iterator[tuple[str, str, list[Any]]]:
    """The author id, full sequence and observed residues of each protein chain."""
    import gemmi

    try:
        structure = gemmi.read_structure(str(path))
    except RuntimeError:
        # Old PDB files have line numbers where the charges now are.
        structure = gemmi.read_pdb(str(path), max_line_length=72)
    structure.setup_entities()
    for chain in structure[0]:
        for span in chain.subchains():
            entity = structure.get_entity_of(span)
            if entity is None or not entity.polymer_type.name.startswith("Peptide"):
                continue
            seen = list(span.first_conformer())
            names = [name.split(",")[0] for name in entity.full_sequence]
            letters = (gemmi.find_tabulated_residue(n) for n in names or [r.name for r in seen])
            sequence = "".join((info.one_letter_code if info else "X") for info in letters)
            yield chain.name, sequence.upper().replace(" ", "X"), seen


def mkdssp_states(bench: Bench, path: Path) -> dict[tuple[str, str], str]:
    """By chain and residue number; empty if mkdssp cannot read the file."""

    def make(out: Path) -> None:
        plain = bench.peers / path.name.removesuffix(".gz")
        content = path.read_bytes()
        plain.write_bytes(gzip.decompress(content) if path.suffix == ".gz" else content)
        command = ["mkdssp", "--output-format", "dssp", str(plain)]
        out.write_bytes(subprocess.run(command, capture_output=True, check=False).stdout)
        plain.unlink()

    text = kept(bench.peers / "mkdssp" / path.name, make).read_text()
    lines = text.partition("  #  RESIDUE")[2].splitlines()[1:]
    return {(line[11], line[5:11].strip()): line[16] for line in lines if line[13] != "!"}


def structures(bench: Bench) -> None:
    """Every file is read or refused; sequences beside gemmi, and states beside mkdssp."""
    counts: Counter[str] = Counter()
    notes = []
    for number, path in enumerate(structure_files(bench)):
        ours, theirs = our_chains(bench, path), list(gemmi_chains(path))
        counts["files refused" if isinstance(ours, str) else "files read"] += 1
        if isinstance(ours, str):
            notes.append([path.name, f"refused: {ours}; gemmi has {len(theirs)} protein chains"])
            continue
        states = mkdssp_states(bench, path) if number % bench.step(1) == 0 else {}
        counts["files compared with mkdssp"] += bool(states)
        counts["chains"] += len(ours)
        counts["chains of gemmi"] += len(theirs)
        for author, sequence, seen in theirs:
            own = [chain for chain in ours if chain.fields.get("author_chain", "") == author]
            chain = next((c for c in own if len(c.sequence) == len(sequence)), None)
            pairs = zip(chain.sequence, sequence, strict=True) if chain else []
            differences = sorted({f"{a} for {b}" for a, b in pairs if a != b})
            counts["chains of the same sequence"] += chain is not None and not differences
            if chain is None or differences:
                notes.append([path.name, f"chain {author}: {', '.join(differences) or 'differs'}"])
            if chain is None or len(chain.resolved()) != len(seen):
                notes.append([path.name, f"chain {author}: other residues have coordinates"])
                continue
            counts["chains with as many resolved residues"] += 1
            for place, residue in zip(chain.resolved(), seen, strict=True):
                if state := states.get((author, str(residue.seqid))):
                    both = (chain.states[place] + state).translate(THREE_STATES)
                    counts["residues compared"] += 1
                    counts["residues of the same state, of three"] += both[0] == both[1]
    table(["", "count"], counts.items())
    table(["file", "note"], notes)
    agreement = counts["residues of the same state, of three"] / counts["residues compared"]
    print(f"{agreement:.2%} of residues agree with mkdssp in three states.\n")


def reading_speed(bench: Bench) -> None:
    """`ingest` on one thread, DSSP and output included, beside gemmi's reading alone."""
    folder = remove(bench.own / "mmcif")
    folder.mkdir()
    for path in sorted((bench.data("structures") / "mmcif").iterdir())[:: bench.step(1)]:
        shutil.copy(path, folder)
    options = ["--threads", "1", "--duplicates", "rename", "-o", str(bench.own / "ingested")]
    script = "import gemmi, sys\nfor path in sys.argv[1:]: gemmi.read_structure(path)"

    def best(*command: str | Path) -> float:
        return min(run(*command).seconds for _ in range(REPEATS))

    ours = best(bench.binary, "ingest", folder, *options)
    python = [sys.executable, "-c", script]
    theirs = best(*python, *folder.iterdir()) - best(*python)
    table(
        ["hhforge ingest, s", "gemmi less its start, s", "ratio"], [[ours, theirs, theirs / ours]]
    )


PARTS: dict[str, Callable[[Bench], None]] = {
    "pfam-seeds": seeds,
    "pfam-models": models,
    "structure-files": structures,
    "mmcif-speed": reading_speed,
}
