"""Whole commands on a GPU beside the same machine's CPUs. The binary needs the feature `gpu`."""

import os
from pathlib import Path

from .bench import Bench, Word, fasta, records, remove, run, same, table
from .iteration import own_families, proteins
from .libraries import database_of, pfam35


def commands(bench: Bench) -> dict[str, list[Word]]:
    """Each command without its output. With --every N, it has one Nth of its input."""
    step, work, dna = bench.step(1), bench.own, bench.data("dna")
    human = records((dna / "human.fa").read_text())
    metagenome = records((bench.data("metagenome") / "proteins.faa").read_text())
    inputs = {
        "human.fa": [(name, bases[: len(bases) // step]) for name, bases in human],
        "metagenome.faa": metagenome[::step],
        "queries.fa": proteins(bench)[::step],
    }
    for name, own in inputs.items():
        (work / name).write_text(fasta(own))
    pfam = database_of(bench, pfam35(bench))
    search: list[Word] = [work / "queries.fa", "-d", own_families(bench), "--no-seeds"]
    return {
        "scan": [dna / "repeats_dfam.hmm", work / "human.fa"],
        "annotate": [work / "metagenome.faa", "-d", pfam, "--mode", "fast"],
        "search": search,
        "msa": search,
    }


def contents(path: Path) -> list[bytes]:
    return [file.read_bytes() for file in [path, *sorted(path.rglob("*"))] if file.is_file()]


def beside_cpu(bench: Bench) -> None:
    """On the device that $HHFORGE_TEST_DEVICE names, or else on the first GPU."""
    device, rows = os.environ.get("HHFORGE_TEST_DEVICE", "gpu"), []
    rates = bench.own / "devices.tsv"
    run(bench.binary, "devices", "--device", device, stdout=rates)
    header, *measured = (line.split("\t") for line in rates.read_text().splitlines())
    table(header, measured)
    for command, words in commands(bench).items():
        seconds, outputs = [], []
        for side in ("cpu", device):
            out = remove(bench.own / f"{command}-on-device")
            seconds.append(bench.hhforge(command, *words, "--device", side, "-o", out).seconds)
            outputs.append(contents(out))
        is_same, size = same(outputs[0], outputs[1], command), sum(map(len, outputs[0]))
        rows.append([command, *seconds, seconds[0] / seconds[1], size, is_same])
    table(["command", "seconds, CPUs", device, "ratio", "bytes written", "the same"], rows)


PARTS = {"devices": beside_cpu}
