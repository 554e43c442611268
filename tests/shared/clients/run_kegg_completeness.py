"""Compares modules.tsv with kegg-pathways-completeness, on that program's own definitions.

Usage: HHFORGE SHARE...

Each KO is a made-up protein. For each share there is a bin with a random part of them. Prints the
pairs of a bin and a module that were compared, the complete ones, and the modules that ever differ.
The peer needs about 20 seconds for a bin.
"""

import csv
import random
import re
import subprocess
import sys
from pathlib import Path

import kegg_pathways_completeness


def rows(path: str) -> list[dict[str, str]]:
    with open(path) as lines:
        return list(csv.DictReader(lines, delimiter="\t", quoting=csv.QUOTE_NONE))


hhforge, shares = sys.argv[1], map(float, sys.argv[2:])
definitions = Path(kegg_pathways_completeness.__file__).parent / "pathways_data/modules_table.tsv"
chance = random.Random(1)
kos = sorted(set(re.findall(r"K\d{5}", definitions.read_text())))
proteins = {ko: "".join(chance.choices("ACDEFGHIKLMNPQRSTVWY", k=30)) for ko in kos}
bins = {f"b{share}": [ko for ko in kos if chance.random() < share] for share in shares}

Path("kos.fa").write_text("".join(f">{ko}\n{proteins[ko]}\n" for ko in kos))
genes = (f">{name}_{n}\n{proteins[ko]}\n" for name, own in bins.items() for n, ko in enumerate(own))
Path("sample.faa").write_text("".join(genes))
Path("bins.tsv").write_text("".join(f"{name}\t{name}\n" for name in bins))
subprocess.run([hhforge, "build", "kos.fa", "-o", "db"], check=True)
annotate = "annotate sample.faa -d db --mode fast --evalue 1e-6 --bins bins.tsv -o out --modules"
subprocess.run([hhforge, *annotate.split(), definitions], check=True)

theirs = {}
for name, own in bins.items():
    Path("kos.txt").write_text(",".join(own))
    peer = [sys.executable, "-m", "kegg_pathways_completeness.bin.give_completeness"]
    subprocess.run([*peer, "-l", "kos.txt", "-r", "peer"], check=True, stdout=sys.stderr)
    for row in rows("peer_pathways.tsv"):
        theirs[name, row["module_accession"]] = float(row["completeness"])
ours = [row for row in rows("out/modules.tsv") if row["bin"]]
differing = set()
for row in ours:
    own, other = float(row["completeness"]), theirs.get((row["bin"], row["module"]), 0.0)
    # A share such as 3.125 may be rounded either way.
    if abs(own - other) > 0.011 or (own == 100) != (other == 100):
        differing.add(row["module"])
print(len(ours), sum(row["completeness"] == "100.00" for row in ours), *sorted(differing))
