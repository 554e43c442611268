"""What checkpoints cost, and that shards and workflow managers change no byte."""

import json
import sys
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from .bench import ROOT, Bench, Word, fasta, kept, records, remove, run, same, size, table
from .clustering import proteins
from .iteration import own_families
from .projects import STAGES, WORKFLOWS, Project, compiled, every_stage, workflow


def hashing_seconds_per_byte(bench: Bench) -> float:
    files = [bench.swissprot] * 10
    cost = run("b3sum", "--num-threads", 1, *files)
    return cost.cpu_seconds / sum(file.stat().st_size for file in files)


def uniclust(bench: Bench) -> Project:
    folder = bench.own / f"uniclust-every-{bench.step(1)}"
    if not folder.exists():
        bench.hhforge("init", "uniclust", folder)
        (folder / "uniprot_sprot.fasta.gz").symlink_to(proteins(bench, bench.step(1)))
    return Project(bench.binary, folder)


def cost_of(stage: str) -> Callable[[Bench], None]:
    """The share of a stage's run, on one thread, that goes into its checkpoint."""

    def part(bench: Bench) -> None:
        project, report = uniclust(bench), bench.own / "journal-cost.txt"
        words: list[Word] = ["run", project.folder / "pipeline.toml", "--only", stage, "--force"]
        if stage not in ("cluster", "build"):
            queries = bench.own / "queries.fa"
            every = {"ingest": 1, "annotate": 100, "search": 20_000, "msa": 50_000}[stage]
            queries.write_text(fasta(records(bench.swissprot.read_text())[::every]))
            words = [stage, queries, "-o", remove(bench.own / "cost")]
            if stage == "annotate":
                models = bench.data("pfam") / "hmm"
                pfam = kept(
                    bench.own / "hmm.db", lambda db: bench.hhforge("build", models, "-o", db)
                )
                words += ["-d", pfam]
            elif stage != "ingest":
                words += ["-d", own_families(bench)]
        elif stage == "build":
            project.finish("run", "--until", "cluster")
        shim = compiled(bench, Path(__file__).with_name("journal_cost.c"))
        cost = bench.hhforge(*words, "--threads", 1, LD_PRELOAD=shim, JOURNAL_COST=str(report))
        copying, syncing, moved, longest = map(float, report.read_text().split())
        seconds = [copying, moved * hashing_seconds_per_byte(bench), syncing]
        shares = [f"{100 * part / cost.cpu_seconds:.2f}%" for part in [*seconds, sum(seconds)]]
        header = [
            "stage",
            "CPU s",
            "reads and writes",
            "checksums",
            "syncs",
            "all",
            "most s unsaved",
        ]
        table(header, [[stage, f"{cost.cpu_seconds:.1f}", *shares, f"{longest:.1f}"]])

    return part


def rerun(bench: Bench) -> None:
    """A pipeline that ingests Swiss-Prot, and searches the database of its families."""
    project, database = Project(bench.binary, remove(bench.own / "rerun")), own_families(bench)
    project.folder.mkdir()
    (project.folder / "pipeline.toml").write_text(
        f"[stages.ingest]\ninputs = '{bench.swissprot}'\noutput = 'proteins'\n"
        f"[stages.search]\nqueries = '{ROOT / 'examples/data/queries.fa'}'\n"
        f"database = '{database}'\noutput = 'hits.tsv'\n"
    )
    project.finish("run")
    files = [bench.swissprot, *database.iterdir(), *project.folder.rglob("*")]
    print(f"{size(files) / 1e9:.2f} GB of inputs and outputs\n")

    def timed(*words: Word) -> float:
        start = time.perf_counter()
        log = project.finish(*words)
        if "; wrote " in log:
            raise SystemExit(f"a finished stage ran again:\n{log}")
        return time.perf_counter() - start

    rows = [[command, max(timed(command) for _ in range(5))] for command in ("run", "status")]
    for file in (project.folder / "proteins").iterdir():
        file.touch()
    rows.append(["run, after touching the ingested proteins", timed("run")])
    table(["command", "slowest, s"], rows)


def shards(bench: Bench) -> None:
    project = every_stage(bench, "shards", many=40_000, some=800, few=40)
    expected, rows = project.digests(), []
    units = {it["name"]: it["units-done"] for it in status(project)}
    for count in (1, 2, 7):
        for threads in (1, 2):
            for stage in STAGES:
                project.undo(stage)
                words: list[Word] = ["run", "--only", stage, "--threads", threads]
                jobs = [project.start(*words, f"--shard={i + 1}/{count}") for i in range(count)]
                logs = [job.communicate()[0] for job in jobs]
                if any(job.returncode for job in jobs):
                    raise SystemExit("".join(logs))
                project.finish(*words, "--merge", count)
            rows.append([count, threads, same(project.digests(), expected, f"{count} shards")])
    print(f"units: {units}\n")
    table(["shards", "threads", "the same bytes"], rows)


def spreading(bench: Bench) -> None:
    """What a shard is spared: memory when a database is split, and work in the phases of cluster."""
    out, queries = remove(bench.own / "spread"), ROOT / "examples/data/families/fn3.a3m"
    search: list[Word] = ["search", queries, "-d", own_families(bench), "--exhaustive", "-t", 1]
    whole = bench.hhforge(*search, "-o", out / "whole.tsv")
    search += ["--split-database", "-o", out / "split.tsv"]
    parts = [bench.hhforge(*search, f"--shard={index + 1}/7") for index in range(7)]
    parts.append(bench.hhforge(*search, "--merge=7"))
    equal = same((out / "whole.tsv").read_bytes(), (out / "split.tsv").read_bytes(), "a split")
    largest = max(part.megabytes for part in parts)
    header = ["search, MB", "largest of 7 shards and their merge, MB", "the same bytes"]
    table(header, [[round(whole.megabytes), round(largest), equal]])

    cluster: list[Word] = ["cluster", proteins(bench, 5), "-t", 1, "-o", out / "families"]
    whole = bench.hhforge(*cluster)
    with ThreadPoolExecutor() as pool:
        parts = list(pool.map(lambda i: bench.hhforge(*cluster, f"--shard={i}/2"), (1, 2)))
    costs = [whole, *parts, bench.hhforge(*cluster, "--merge=2")]
    header = ["cluster, CPU s", "shard 1/2", "shard 2/2", "merge"]
    table(header, [[f"{cost.cpu_seconds:.1f}" for cost in costs]])


def status(project: Project) -> list[dict[str, object]]:
    stages: list[dict[str, object]] = json.loads(project.finish("status", "--json"))["stages"]
    return stages


def snakemake(bench: Bench) -> None:
    rows = []
    for kind in WORKFLOWS:
        local, exported = (workflow(bench, kind, name) for name in ("local", "snakemake"))
        local.finish("run")
        exported.finish("export", "snakemake", "--shards", 3)
        places: list[Word] = ["-s", exported.folder / "Snakefile", "-d", exported.folder]
        run(sys.executable, "-m", "snakemake", "--cores", 2, *places)
        rows.append([kind, len(local.digests()), same(local.digests(), exported.digests(), kind)])
    table(["workflow", "files", "the same bytes"], rows)


PARTS: dict[str, Callable[[Bench], None]] = {
    **{
        f"checkpoint-{stage}": cost_of(stage)
        for stage in ("ingest", "cluster", "build", "search", "msa", "annotate")
    },
    "rerun": rerun,
    "shards": shards,
    "spreading": spreading,
    "snakemake": snakemake,
}
