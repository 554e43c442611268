"""Folders with a pipeline and its inputs, and what a run has made of them."""

import gzip
import hashlib
import json
import os
import resource
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from .bench import ROOT, Bench, Word, fasta, records, remove, run, table

EVERY_STAGE = """version = 2
[stages.ingest]
inputs = "many.fa"
output = "ingest"
[stages.convert]
input = "${ingest.output}"
output = "convert.ffindex"
[stages.cluster]
inputs = "some.fa"
output = "cluster"
[stages.build]
inputs = "${cluster.output}"
output = "build"
[stages.msa]
queries = "few.fa"
database = "${build.output}"
rounds = 2
output = "msa"
[stages.search]
queries = "${msa.output}"
database = ["${build.output}", "pfam.db"]
output = "search.tsv"
[stages.annotate]
inputs = "sample.fa"
database = "pfam.db"
mode = "deep"
output = "annotate"
[stages.filter]
input = "families/Pkinase.a3m"
output = "filter.a3m"
[stages.align]
query = "${filter.output}"
target = "families/fn3.a3m"
output = "align.hhr"
[stages.train]
model = "context"
inputs = "families"
steps = 3
output = "train"
"""
STAGES = [line[8:-1] for line in EVERY_STAGE.splitlines() if line.startswith("[stages.")]
WORKFLOWS = ["metagenome", "pfam", "uniclust", "pdb70", "example"]
BOOKKEEPING = ("pipeline.run.json", "pipeline.jobs", "slurm.toml", "Snakefile", ".snakemake")

Digests = dict[str, str]


def digest(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@dataclass
class Project:
    binary: Path
    folder: Path

    def start(self, *words: Word, **environment: str) -> subprocess.Popen[str]:
        return subprocess.Popen(
            [self.binary, *map(str, words)],
            cwd=self.folder,
            env=os.environ | environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def attempt(self, *words: Word, **environment: str) -> tuple[int, str]:
        process = self.start(*words, **environment)
        log = process.communicate()[0]
        return process.returncode, log

    def finish(self, *words: Word) -> str:
        code, log = self.attempt(*words)
        if code not in (0, 3):
            raise SystemExit(f"{words} in {self.folder} ended with {code}:\n{log}")
        return log

    def digests(self, pattern: str = "*") -> Digests:
        """Of every file in what matches, hidden ones too, but for records and logs."""
        files = (f for top in self.folder.glob(pattern) for f in [top, *top.rglob("*")])
        names = (file.relative_to(self.folder) for file in files if file.is_file())
        return {
            str(name): digest(self.folder / name)
            for name in names
            if not any(part.startswith(BOOKKEEPING) for part in name.parts)
        }

    def outputs(self, stage: str) -> Digests:
        found = self.digests(f"{stage}*").items()
        return {name: value for name, value in found if not name.endswith(".checkpoint")}

    def undo(self, stage: str) -> None:
        """Makes it as if the stage had never run."""
        for path in self.folder.glob(f"{stage}*"):
            remove(path)
        file = self.folder / "pipeline.run.json"
        record = json.loads(file.read_text())
        record["stages"].pop(stage, None)
        file.write_text(json.dumps(record))


def compiled(bench: Bench, source: Path) -> str:
    library = bench.own / f"{source.stem}.so"
    run("cc", "-O2", "-shared", "-fPIC", "-w", "-o", library, source, "-ldl")
    return str(library)


def every_stage(bench: Bench, name: str, many: int, some: int, few: int) -> Project:
    """A finished pipeline of all stages. Its inputs are runs of Swiss-Prot's shorter proteins."""
    project = Project(bench.binary, remove(bench.own / name))
    shutil.copytree(ROOT / "examples/data/families", project.folder / "families")
    proteins = [record for record in records(bench.swissprot.read_text()) if len(record[1]) < 300]
    for file, chosen in (
        ("many.fa", proteins[:many]),
        ("some.fa", proteins[:some]),
        ("few.fa", proteins[:some][:: some // few]),
        ("sample.fa", proteins[-some // 4 :]),
    ):
        (project.folder / file).write_text(fasta(chosen))
    (project.folder / "pipeline.toml").write_text(EVERY_STAGE)
    models = sorted((bench.data("pfam") / "hmm").iterdir())[: max(2, few // 2)]
    project.finish("build", *models, "-o", "pfam.db")
    project.finish("run", "--threads", 1)
    return project


def workflow(bench: Bench, kind: str, name: str) -> Project:
    """What `hhforge init` writes, with real inputs."""
    project = Project(bench.binary, remove(bench.own / name / f"{kind} of 'a' $user"))
    folder, pfam = project.folder, bench.data("pfam")
    folder.mkdir(parents=True)
    project.finish("init", kind)

    def pack(file: str, text: bytes) -> None:
        (folder / file).write_bytes(gzip.compress(text, 1, mtime=0))

    def proteins(every: int) -> bytes:
        return fasta(records(bench.swissprot.read_text())[::every]).encode()

    if kind == "pfam":
        pack("Pfam-A.seed.gz", b"".join(map(Path.read_bytes, sorted((pfam / "seed").iterdir()))))
        pack("Pfam-A.clans.tsv.gz", (pfam / "Pfam-A.clans.tsv").read_bytes())
        shutil.copy(pfam / "pfam2go.txt", folder / "pfam2go")
    elif kind == "metagenome":
        pipeline = folder / "pipeline.toml"
        pipeline.write_text(pipeline.read_text().replace("# mirror =", "mirror ="))
        (folder / "downloads").mkdir()
        models = b"".join(map(Path.read_bytes, sorted((pfam / "hmm").iterdir())))
        pack("downloads/Pfam-A.hmm.gz", models)
        pack("downloads/Pfam-A.hmm.dat.gz", b"#=GF ID Pkinase\n#=GF CL CL0016\n//\n")
        pack("downloads/Pfam-A.clans.tsv.gz", (pfam / "Pfam-A.clans.tsv").read_bytes())
        contigs = records((bench.data("metagenome") / "contigs.fa").read_text())
        (folder / "samples").mkdir()
        for number in range(2):
            pack(f"samples/sample {number}.fa.gz", fasta(contigs[number::100]).encode())
    elif kind == "uniclust":
        pack("uniprot_sprot.fasta.gz", proteins(250))
    elif kind == "pdb70":
        (folder / "mmCIF").symlink_to(bench.data("structures") / "mmcif")
        pack("proteins.fa.gz", proteins(4000))
        project.finish("build", "proteins.fa.gz", "-o", "uniclust.db")
    return project


SAMPLES = """version = 2
samples = "samples.tsv"
[stages.search]
queries = "proteins/${sample}.fa"
database = "small.db"
output = "hits/${sample}.tsv"
threads = 1
"""
TRACED = 300
COUNTED_CALLS = "fsync,fdatasync,getdents64"


def counted(project: Project, *words: Word, code: int = 0) -> tuple[float, int]:
    """The CPU seconds of a command, and the bytes that it has written."""

    def totals() -> tuple[float, int]:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        counts = dict(line.split(": ") for line in Path("/proc/self/io").read_text().splitlines())
        return usage.ru_utime + usage.ru_stime, int(counts["wchar"])

    before, (found, log), after = totals(), project.attempt(*words, "--quiet"), totals()
    if found != code:
        raise SystemExit(f"{words} ended with {found}:\n{log}")
    return after[0] - before[0], after[1] - before[1]


def calls(project: Project, *words: Word) -> dict[str, int]:
    """How often a command syncs, and asks for a part of a folder's names."""
    report = project.folder / "calls.txt"
    tracer = ["strace", "-fc", "--seccomp-bpf", f"--trace={COUNTED_CALLS}", "-o", str(report)]
    subprocess.run([*tracer, project.binary, *map(str, words)], cwd=project.folder, check=True)
    rows = (line.split() for line in report.read_text().splitlines())
    return {row[-1]: int(row[3]) for row in rows if row[-1] in COUNTED_CALLS.split(",")}


def samples(bench: Bench) -> None:
    """A pipeline that searches one short protein for each sample: all of its cost is overhead."""
    rows = []
    for count in (300, 3_000, 10_000):
        project = Project(bench.binary, remove(bench.own / "samples"))
        folder, names = project.folder, [f"s{number}" for number in range(count)]
        (folder / "proteins").mkdir(parents=True)
        for name in names:
            (folder / f"proteins/{name}.fa").write_text(fasta([(name, "MKVLATGHWEDRCYNPQSIF")]))
        (folder / "samples.tsv").write_text("\n".join(["sample", *names, ""]))
        (folder / "pipeline.toml").write_text(SAMPLES)
        project.finish("build", "proteins/s0.fa", "-o", "small.db")
        seconds, written = counted(project, "run")
        again = counted(project, "run")[0]
        job = counted(project, "run", "--only", "search/s0", "--force")[0]
        mistyped = counted(project, "run", "--set", "search.queries=proteins/${sample}.f", code=2)
        # Tracing is slow, so calls are counted for a few stages among the files of all.
        (folder / "samples.tsv").write_text("\n".join(["sample", *names[:TRACED], ""]))
        made = calls(project, "run", "--force", "--quiet")
        syncs = made.get("fsync", 0) + made.get("fdatasync", 0)
        each = [1000 * seconds / count, written / 1000 / count]
        each += [syncs / TRACED, made["getdents64"] / TRACED]
        rows.append([count, seconds, *each, again, job, mistyped[0]])
    header = ["samples", "CPU s", "ms a stage", "kB a stage", "syncs a stage", "listings a stage"]
    table([*header, "up to date, s", "one job, s", "all paths mistyped, s"], rows)


PARTS = {"samples": samples}
