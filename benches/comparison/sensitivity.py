"""Homologs found on SCOP40 beside other programs, and whether the statistics mean what they say."""

import random
from collections.abc import Callable
from functools import partial
from pathlib import Path

from .bench import (
    Bench,
    fasta,
    kept,
    matches,
    read_ffindex,
    read_tsv,
    records,
    remove,
    run,
    table,
)
from .peer_database import make_hhms

MEASURES = ["auc1", "auc1_far", "recall_10", "false_at_0.01", "false_at_0.1", "false_at_1"]
# Folds that count as one, as in the scoring script.
RELATED = [
    {"c.2", "c.3", "c.4", "c.5", "c.27", "c.28", "c.30", "c.31"},
    {f"b.{n}" for n in range(66, 71)},
]


def is_homolog(bench: Bench, query: str, target: str) -> bool | None:
    """True within a superfamily, False between folds, and None for what the benchmark ignores."""
    ours, theirs = (bench.labels[name].split(".") for name in (query, target))
    folds = {".".join(ours[:2]), ".".join(theirs[:2])}
    if ours[:3] == theirs[:3]:
        return None if query == target else True
    return None if len(folds) == 1 or any(folds <= group for group in RELATED) else False


def all_hits(bench: Bench) -> Path:
    return bench.search("msa", *map(bench.msa, bench.queries))


def single_hits(bench: Bench) -> Path:
    sequences = bench.own / "queries.fa"
    sequences.write_text(fasta(map(bench.sequence, bench.queries)))
    return bench.search("single", sequences)


def hhsearch(bench: Bench, queries: list[str], out: Path, single: bool = False) -> None:
    texts = (
        (q, fasta([bench.sequence(q)]) if single else bench.msa(q).read_text()) for q in queries
    )
    run(bench.script("hhsuite-search"), "hhsearch", bench.peer_split(out.stem, texts), out)


def hhsearch_with_structure(bench: Bench, queries: list[str], out: Path) -> None:
    """hhsearch with our ss_pred and ss_conf rows in every alignment."""
    prefix = bench.peers / "predicted"
    bench.hhforge("convert", bench.split / "msa", "--add-structure", "-o", f"{prefix}_a3m.ffindex")
    make_hhms(Path(f"{prefix}_a3m"), prefix)
    for end in ("ffdata", "ffindex"):
        remove(Path(f"{prefix}_cs219.{end}")).symlink_to(f"{bench.peer_database}_cs219.{end}")
    texts = dict(read_ffindex(Path(f"{prefix}_a3m")))
    split = bench.peer_split(out.stem, ((query, texts[query]) for query in queries), prefix)
    run(bench.script("hhsuite-search"), "hhsearch", split, out)


def aligned_rows(bench: Bench, query: str) -> list[tuple[str, str]]:
    rows = records(bench.msa(query).read_text())
    return [
        (f"row{number}" if number else query, matches(row)) for number, (_, row) in enumerate(rows)
    ]


def sequence_search(program: str, bench: Bench, queries: list[str], out: Path) -> None:
    """A profile of each query's alignment against the domains' own sequences."""
    base = bench.peers / program
    targets, profiles, table_file = (Path(f"{base}.{end}") for end in ("fa", "profiles", "table"))
    targets.write_text(fasta(map(bench.sequence, sorted(bench.labels))))
    with open(profiles, "w") as stockholm:
        for query in queries:
            rows = aligned_rows(bench, query)
            lines = [f"{name} {row}" for name, row in rows] + ["#=GC RF " + "x" * len(rows[0][1])]
            stockholm.write(
                f"# STOCKHOLM 1.0\n#=GF ID {query}\n#=GF AC {query}\n" + "\n".join(lines) + "\n//\n"
            )
    hits = []
    if program == "hmmsearch":
        run("hmmbuild", "--amino", "--hand", "--cpu", 0, f"{base}.hmm", profiles)
        run("hmmsearch", "--max", "--cpu", 0, "--tblout", table_file, f"{base}.hmm", targets)
        fields = (line.split() for line in table_file.read_text().splitlines() if line[0] != "#")
        hits = [f"{row[2]}\t{row[0]}\t{row[4]}\n" for row in fields]
    elif program == "mmseqs":
        run("mmseqs", "convertmsa", profiles, f"{base}-msa", "--identifier-field", 0)
        run("mmseqs", "msa2profile", f"{base}-msa", f"{base}-profile", "--match-mode", 0)
        run("mmseqs", "createdb", targets, f"{base}-db")
        pair = [f"{base}-profile", f"{base}-db", f"{base}-found-{len(queries)}"]
        run("mmseqs", "search", *pair, f"{base}-tmp", "-s", 7.5, "-e", 10)
        run("mmseqs", "convertalis", *pair, table_file, "--format-output", "query,target,evalue")
        hits = table_file.read_text().splitlines(keepends=True)
    else:
        run("makeblastdb", "-in", targets, "-dbtype", "prot", "-out", base)
        for query in queries:
            rows = aligned_rows(bench, query)
            profiles.write_text(fasta(rows))
            run(
                "psiblast",
                "-in_msa" if len(rows) > 1 else "-query",
                profiles,
                "-db",
                base,
                "-outfmt",
                "6 stitle evalue",
                stdout=table_file,
            )
            hits += [
                f"{query}\t{line}\n" for line in table_file.read_text().splitlines() if "\t" in line
            ]
    out.write_text("query\ttarget\tevalue\n" + "".join(hits))


Peers = dict[str, tuple[str, Callable[[Bench, list[str], Path], None]]]


def compare(bench: Bench, own: Path, peers: Peers, step: int) -> dict[str, Path]:
    """Prints our figures on all queries, and everyone's on a sample. Gives each program's hits."""
    sample, hits = bench.queries[::step], {"hhforge": own}
    for name, (file, search) in peers.items():
        hits[name] = kept(bench.peers / f"{file}-{step}.hits", partial(search, bench, sample))
    cases = [("hhforge", bench.queries), *((name, sample) for name in hits)]
    table(
        ["program", "queries", *MEASURES],
        (
            [name, len(some), *map(bench.score(hits[name], some).get, MEASURES)]
            for name, some in cases
        ),
    )
    return hits


def against_peers(bench: Bench) -> None:
    peers: Peers = {
        "hhsearch": ("hhsearch", hhsearch),
        "hhsearch, with our ss_pred": ("hhsearch-ss", hhsearch_with_structure),
        "hmmsearch --max": ("hmmsearch", partial(sequence_search, "hmmsearch")),
        "PSI-BLAST": ("psiblast", partial(sequence_search, "psiblast")),
        "MMseqs2 -s 7.5": ("mmseqs", partial(sequence_search, "mmseqs")),
    }
    step = bench.step(8)
    plot(bench, compare(bench, all_hits(bench), peers, step), set(bench.queries[::step]))


def single_sequences(bench: Bench) -> None:
    peers: Peers = {"hhsearch": ("hhsearch-single", partial(hhsearch, single=True))}
    compare(bench, single_hits(bench), peers, bench.step(3))


def plot(bench: Bench, hits: dict[str, Path], queries: set[str]) -> None:
    import matplotlib

    matplotlib.use("svg")
    from matplotlib import pyplot

    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "hhforge"})
    figure, axes = pyplot.subplots(figsize=(6.4, 4), layout="constrained")
    total = sum(
        is_homolog(bench, query, target) is True for query in queries for target in bench.labels
    )
    for name, path in hits.items():
        best: dict[tuple[str, str], float] = {}
        for fields in (line.split("\t") for line in path.read_text().splitlines()):
            if fields[0] in queries:
                best.setdefault(
                    (fields[0], fields[1]), float(fields[10 if name.startswith("hhsearch") else 2])
                )
        true, shares = 0, []
        for pair in sorted(best, key=best.__getitem__):
            homologous = is_homolog(bench, *pair)
            true += homologous is True
            shares += [100 * true / total] * (homologous is False)
        false = [(count + 1) / len(queries) for count in range(len(shares))]
        axes.plot(false, shares, label=name, linewidth=2.5 if name == "hhforge" else 1.2)
    axes.set(
        xscale="log",
        xlim=(0.01, 5),
        ylim=(0, None),
        xlabel="false hits per query",
        ylabel="homologous pairs found, %",
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(bench.own / "sensitivity.svg", metadata={"Date": None, "Creator": None})


def shuffled(rows: list[tuple[str, str]], rng: random.Random) -> str:
    order = rng.sample(range(len(rows[0][1])), len(rows[0][1]))
    return fasta((name, "".join(row[column] for column in order)) for name, row in rows)


def probabilities(bench: Bench) -> None:
    best: dict[tuple[str, str], float] = {}
    for hit in read_tsv(all_hits(bench)):
        best.setdefault((hit["query"], hit["target"]), float(hit["probability"]))
    labelled = [
        (p, homologous)
        for pair, p in best.items()
        if (homologous := is_homolog(bench, *pair)) is not None
    ]
    rows = []
    for low, high in ((0.1, 0.3), (0.4, 0.6), (0.85, 0.95), (0.98, 0.995), (0.995, 1.0)):
        some = [(p, homologous) for p, homologous in labelled if low <= p <= high]
        means = [f"{100 * sum(values) / len(some):.1f}%" for values in zip(*some, strict=True)]
        rows.append([f"{100 * low:g} to {100 * high:g}%", len(some), *means])
    table(["probability", "hits", "mean", "true"], rows)
