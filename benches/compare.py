#!/usr/bin/env python3
"""Run hhforge beside its peers, and print the results as Markdown tables.

It needs Debian's b3sum, barrnap, dssp, hhsuite, hhsuite-data, hmmer, mmseqs2, ncbi-blast+,
prodigal, slurm-wlm, strace, time and zstd, the Python packages absl-py, alphafold-colabfold,
biopython, gemmi, kegg-pathways-completeness, matplotlib, numpy, snakemake, torch and transformers,
and the benchmark material. Results that are not timed are kept in the work folder, and reused until
it is deleted. Time nothing on a busy machine.
"""

import argparse
from pathlib import Path

from comparison import (
    accuracy,
    annotation,
    clients,
    clustering,
    databases,
    devices,
    engine,
    genes,
    hmmer,
    iteration,
    language,
    levers,
    libraries,
    material,
    metagenomes,
    pipelines,
    projects,
    readers,
    remote,
    scanning,
    sensitivity,
    sequences,
    speed,
    upsets,
)
from comparison.bench import ROOT, Bench

PARTS = {
    "search": speed.search,
    "build": speed.build,
    "filter": speed.redundancy_filter,
    "sensitivity": sensitivity.against_peers,
    "single-sequences": sensitivity.single_sequences,
    "probabilities": sensitivity.probabilities,
    "alignments": accuracy.alignments,
    "structure": accuracy.secondary_structure,
    "levers": levers.table,
    **iteration.PARTS,
    **sequences.PARTS,
    **clustering.PARTS,
    **readers.PARTS,
    **databases.PARTS,
    **pipelines.PARTS,
    **projects.PARTS,
    **upsets.PARTS,
    **genes.PARTS,
    **annotation.PARTS,
    **libraries.PARTS,
    **remote.PARTS,
    **metagenomes.PARTS,
    **scanning.PARTS,
    **clients.PARTS,
    **hmmer.PARTS,
    **engine.PARTS,
    **language.PARTS,
    **devices.PARTS,
    "training-data": material.link_training_data,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="+", choices=list(PARTS), metavar="PART", help=", ".join(PARTS)
    )
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="the material")
    parser.add_argument("--work", type=Path, default=ROOT / "target/comparison")
    parser.add_argument("--hhforge", type=Path, help="a binary to use instead of building one")
    parser.add_argument("--split", default="dev", help="the part of SCOP40")
    parser.add_argument("--every", type=int, help="sample every Nth case for the slow programs")
    args = parser.parse_args()
    bench = Bench(args.shared.resolve(), args.work.resolve(), args.hhforge, args.split, args.every)
    for part in args.parts:
        print(f"\n## {part}\n", flush=True)
        PARTS[part](bench)


if __name__ == "__main__":
    main()
