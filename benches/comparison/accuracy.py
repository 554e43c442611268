"""Alignments against TM-align's, and secondary structure against DSSP's."""

import json
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from .bench import Bench, fasta, kept, read_ffindex, read_tsv, records, remove, run, table
from .material import TEST_CHAINS, structure_chains

Pairs = set[tuple[int, int]]


def walk(steps: str, query: int = 0, target: int = 0) -> Pairs:
    """The pairs of a string of M or P (both advance), D (the query alone) and I (the target)."""
    pairs = set()
    for step in steps:
        if step in "MP":
            pairs.add((query, target))
        query += step != "I"
        target += step != "D"
    return pairs


def hhalign(bench: Bench, first: str, second: str) -> Pairs:
    out = remove(bench.peers / "pair.atab")
    run(
        "hhalign",
        "-i",
        bench.msa(first),
        "-t",
        bench.msa(second),
        "-o",
        "/dev/null",
        "-atab",
        out,
        "-v",
        0,
    )
    best = [*out.read_text().split(">")[1:], ""][0]
    return {
        (int(i) - 1, int(j) - 1) for i, j in re.findall(r"^ *(\d+) +(\d+) ", best, re.MULTILINE)
    }


def hhforge(bench: Bench, first: str, second: str, options: tuple[str, ...] = ()) -> Pairs:
    out = remove(bench.own / "pair.jsonl")
    bench.hhforge(
        "align", bench.msa(first), bench.msa(second), *options, "--format", "jsonl", "-o", out
    )
    hit = json.loads(out.read_text().splitlines()[0])
    symbols = zip(hit["query_alignment"], hit["target_alignment"], strict=True)
    steps = "".join(
        "I" if ours == "-" else "D" if theirs == "-" else "M" for ours, theirs in symbols
    )
    return walk(steps, hit["query_start"] - 1, hit["target_start"] - 1)


def alignments(bench: Bench) -> None:
    step = bench.step(25)
    lines = (bench.data("structural-pairs") / f"{bench.split.name}.tsv").read_text().splitlines()
    cases = [line.split("\t") for line in lines[::step]]

    def figures(align: Callable[[Bench, str, str], Pairs], out: Path) -> None:
        counts = []
        for first, second, *_, cigar in cases:
            true = walk(
                "".join(kind * int(count) for count, kind in re.findall(r"(\d+)(\D)", cigar))
            )
            found = align(bench, first, second)
            counts.append((len(found & true), len(found), len(true)))
        right, given, wanted = (sum(values) for values in zip(*counts, strict=True))
        mean = sum(2 * both / (ours + theirs) for both, ours, theirs in counts) / len(counts)
        out.write_text(
            json.dumps([right / given, right / wanted, 2 * right / (given + wanted), mean])
        )

    peer = kept(bench.peers / f"hhalign-{step}.json", lambda out: figures(hhalign, out))
    own = kept(bench.own / f"align-{step}.json", lambda out: figures(hhforge, out))
    embedded = partial(figures, partial(hhforge, options=("--language-model",)))
    language = kept(bench.own / f"align-language-{step}.json", embedded)
    programs = {"hhalign": peer, "hhforge": own, "hhforge --language-model": language}
    rows = [[name, len(cases), *json.loads(path.read_text())] for name, path in programs.items()]
    table(["program", "pairs", "precision", "recall", "F1", "mean F1 of a pair"], rows)


def secondary_structure(bench: Bench) -> None:
    rows = []
    for name in TEST_CHAINS:
        chains = read_tsv(bench.data("secondary-structure") / f"{name}.tsv")
        sequences, out = bench.own / f"{name}.fa", bench.own / "predicted"
        sequences.write_text(
            fasta((f"{name}_{n}", chain["sequence"]) for n, chain in enumerate(chains, 1))
        )
        accuracies = []
        for source in (sequences, structure_chains(bench, TEST_CHAINS) / name):
            bench.hhforge("convert", source, "--add-structure", "-o", f"{out}.ffindex")
            predicted = {key: dict(records(text))["ss_pred"] for key, text in read_ffindex(out)}
            calls = [
                guess == true
                for number, chain in enumerate(chains, 1)
                for guess, true, seen in zip(
                    predicted[f"{name}_{number}"], chain["ss3"], chain["resolved"], strict=True
                )
                if seen == "1"
            ]
            accuracies.append(f"{100 * sum(calls) / len(calls):.1f}%")
        rows.append([name.upper(), len(chains), *accuracies])
    table(["test set", "chains", "Q3, one sequence", "Q3, Swiss-Prot alignment"], rows)
