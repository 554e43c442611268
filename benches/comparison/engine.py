"""The engine's single queries, and this build beside an earlier one."""

import os
import resource
import subprocess
import sys
from pathlib import Path

from .bench import ROOT, Bench, Word, fasta, kept, remove, run, table

PYTHON_CLIENT = """
import sys, time, hhforge
engine, start = hhforge.Engine(sys.argv[1], threads=1), time.process_time()
for line in sys.stdin:
    engine.search(hhforge.Query("q", line))
print(time.process_time() - start)
"""


def child_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def single_queries(bench: Bench) -> None:
    """Queries of about 150 residues, one a call, beside the same as one batch of `search`.

    The Python package must be installed where this script runs, built as the binary was.
    """
    rows = [row for row in map(bench.sequence, bench.labels) if 140 <= len(row[1]) <= 160]
    (queries := bench.own / "single.fa").write_text(fasta(rows))
    lines = "".join(f"{sequence}\n" for _, sequence in rows)
    output = remove(bench.own / "single.tsv")
    batch = bench.hhforge("search", queries, "-d", bench.database, "-t", 1, "-o", output)
    if not (example := bench.binary.parent / "examples/ask_the_engine").exists():
        manifest = ROOT / "Cargo.toml"
        run("cargo", "build", "--release", "--manifest-path", manifest, "--example", example.name)

    def ask(*command: Word) -> tuple[float, str]:
        # No file can be written under this limit.
        limited = ["prlimit", "--fsize=0", *map(str, command), str(bench.database)]
        before, variables = child_seconds(), os.environ | {"RAYON_NUM_THREADS": "1"}
        printed = subprocess.check_output(limited, input=lines, text=True, env=variables)
        return child_seconds() - before, printed

    seconds = {
        "`hhforge search`, one batch": batch.cpu_seconds,
        "Rust, one query a call": ask(example)[0],
        "Python, one query a call": float(ask(sys.executable, "-c", PYTHON_CLIENT)[1]),
    }
    table(
        [f"{len(rows)} queries", "CPU ms a query", "Times the batch's"],
        ([name, 1e3 * own / len(rows), own / batch.cpu_seconds] for name, own in seconds.items()),
    )


def beside_release(bench: Bench) -> None:
    """Each main stage with the binary that `HHFORGE_RELEASED` names, and with this one."""
    binaries = {"released": Path(os.environ["HHFORGE_RELEASED"]), "this": bench.binary}
    proteins, dna = bench.data("metagenome") / "proteins.faa", bench.data("dna")
    pfam = kept(bench.work / "pfam35.hmm", lambda out: run(bench.script("pfam35"), out))
    queries = [bench.msa(name) for name in bench.queries[:: bench.step(3)]]
    genome, models = dna / "human.fa", dna / "repeats_nonhuman.hmm"
    for name in binaries:
        remove(bench.own / name).mkdir()

    def jobs(folder: Path) -> dict[str, tuple[list[Word], str]]:
        """Each job's arguments, and the file of its results to compare."""
        scop, library = folder / "scop.db", folder / "pfam.db"
        return {
            "`build`, SCOP40": (["build", bench.split / "msa"], "scop.db/*.profiles"),
            "`build`, Pfam": (["build", pfam], "pfam.db/*.profiles"),
            "`search`": (["search", *queries, "-d", scop], "hits.tsv"),
            "`search --exhaustive`": (["search", *queries, "-d", scop, "--exhaustive"], "all.tsv"),
            "`msa`": (["msa", *queries[::3], "-d", scop, "-e", 0.001], "msas.sto"),
            "`annotate`": (["annotate", proteins, "-d", library], "annotation/domains.tsv"),
            "`scan`": (["scan", models, genome], "scan.tsv"),
            "`cluster`": (["cluster", proteins], "clusters/members.tsv"),
        }

    rows = []
    for job in jobs(Path()):
        seconds, results = [], []
        for name, binary in binaries.items():
            words, result = jobs(folder := bench.own / name)[job]
            output = folder / result.split("/")[0]
            seconds.append(run(binary, *words, "-t", 1, "-o", output).cpu_seconds)
            results.append(next(folder.glob(result)).read_bytes())
        rows.append([job, *seconds, "yes" if results[0] == results[1] else "no"])
    table(["CPU seconds", *binaries, "Same bytes"], rows)


PARTS = {"single-queries": single_queries, "beside-release": beside_release}
