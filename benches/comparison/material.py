"""Alignments made with MMseqs2 from Swiss-Prot, for training and for benchmarks."""

from functools import partial
from pathlib import Path

from .bench import (
    ROOT,
    Bench,
    Cost,
    Word,
    fasta,
    kept,
    read_ffindex,
    read_tsv,
    records,
    run,
    write_ffindex,
    write_folder,
)

TRAINING_CHAINS = ("netsurfp2_train", "netsurfp2_validation")
TEST_CHAINS = ("cb513", "new364")
MMSEQS_FILES = (".index", "")
IDENTITY, COVERAGE, THREADS = 0.3, 0.8, 2


def structure_chains(bench: Bench, sets: tuple[str, ...]) -> Path:
    """For each set of chains, a folder of alignments with an ss_dssp row.

    The rows are the hits of three rounds of MMseqs2 in Swiss-Prot clustered at 70% identity.
    """

    def make(out: Path) -> None:
        chains = {
            f"{name}_{number}": chain
            for name in sets
            for number, chain in enumerate(
                read_tsv(bench.data("secondary-structure") / f"{name}.tsv"), 1
            )
        }
        sp = out / "mmseqs/sp"
        sp.parent.mkdir(parents=True)
        run("mmseqs", "createdb", bench.swissprot, sp)
        clusters, centres, queries, hits, msas = (
            sp.with_name(n) for n in ("c70", "sp70", "ss", "ssres", "ssmsa")
        )
        run(
            "mmseqs",
            "linclust",
            sp,
            clusters,
            sp.with_name("tmp70"),
            "--min-seq-id",
            0.7,
            "-c",
            0.8,
        )
        for part in ("", "_h"):
            run("mmseqs", "createsubdb", clusters, f"{sp}{part}", f"{centres}{part}")
        sp.with_name("ss.fa").write_text(
            fasta((name, chain["sequence"]) for name, chain in chains.items())
        )
        run("mmseqs", "createdb", sp.with_name("ss.fa"), queries)
        run(
            "mmseqs",
            "search",
            queries,
            centres,
            hits,
            sp.with_name("tmpss"),
            "--num-iterations",
            3,
            "-e",
            0.001,
            "-a",
        )
        run("mmseqs", "result2msa", queries, centres, hits, msas, "--msa-format-mode", 6)
        texts = {}
        for _, text in read_ffindex(msas, MMSEQS_FILES):
            rows = [(header.split("\t")[0], row) for header, row in records(text)]
            chain = chains[rows[0][0]]
            states = (
                state if seen == "1" else "-"
                for state, seen in zip(chain["ss3"], chain["resolved"], strict=True)
            )
            texts[rows[0][0]] = fasta([("ss_dssp", "".join(states)), *rows])
        for name in sets:
            write_folder(out / name, (item for item in texts.items() if item[0].startswith(name)))

    return kept(bench.work / f"chains-{sets[0]}", make)


def easy_cluster(sequences: Path, out: Path) -> Cost:
    """Leaves `out_cluster.tsv` in a new folder, and MMseqs2's own files in its `tmp/latest`."""
    out.mkdir()
    options: list[Word] = ["--min-seq-id", IDENTITY, "-c", COVERAGE, "--remove-tmp-files", 0]
    command: list[Word] = ["mmseqs", "easy-cluster", sequences, out / "out", out / "tmp"]
    return run(*command, *options, "--threads", THREADS, OMP_NUM_THREADS=str(THREADS))


def families(bench: Bench) -> Path:
    """The prefix of an ffindex pair of Swiss-Prot's clusters at 30% identity, as A3M."""

    def make(prefix: Path) -> None:
        folder = kept(bench.work / "easy-cluster-1", partial(easy_cluster, bench.swissprot))
        sp, clusters, aligned, msas = (
            folder / "tmp/latest" / name for name in ("input", "clu", "aligned", "msas")
        )
        run("mmseqs", "align", sp, sp, clusters, aligned, "-a", "-e", "inf")
        run("mmseqs", "result2msa", sp, sp, aligned, msas, "--msa-format-mode", 5)
        all_rows = (
            [(header.split()[0], row) for header, row in records(text)]
            for _, text in read_ffindex(msas, MMSEQS_FILES)
        )
        write_ffindex(prefix, sorted((rows[0][0], fasta(rows)) for rows in all_rows))

    return kept(bench.work / "swissprot30_a3m", make)


def own_clusters(bench: Bench) -> Path:
    """The prefix of an ffindex pair of Swiss-Prot's families, as `hhforge cluster` makes them."""
    make = partial(bench.hhforge, "cluster", bench.swissprot, "-o")
    return kept(bench.work / "swissprot-clusters", make) / "families"


def training_data(bench: Bench) -> Path:
    """The folder that workflows/train.toml reads."""

    def make(out: Path) -> None:
        out.mkdir()
        scop, chains = bench.data("scop40") / "train", structure_chains(bench, TRAINING_CHAINS)
        links = {
            "domains": scop / "msa",
            "labels.tsv": scop / "labels.tsv",
            "pairs.tsv": bench.data("structural-pairs") / "train.tsv",
            "chains": chains / "netsurfp2_train",
            "more-chains": chains / "netsurfp2_validation",
            "families.ffindex": Path(f"{own_clusters(bench)}.ffindex"),
            "families.ffdata": Path(f"{own_clusters(bench)}.ffdata"),
        }
        for name, target in links.items():
            (out / name).symlink_to(target)
        clusters = sorted(read_ffindex(own_clusters(bench)))
        write_folder(out / "proteins", clusters[::80])
        write_folder(out / "more-proteins", clusters[::20])

    return kept(bench.work / "training", make)


def link_training_data(bench: Bench) -> None:
    link = ROOT / "workflows/training"
    link.unlink(missing_ok=True)
    link.symlink_to(training_data(bench))
    print(f"The data are in {link}.")
