"""The language model beside PyTorch: how alike the embeddings are, and the speed on one core."""

import importlib
import shutil
import time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .bench import ROOT, Bench, records, run, table

MODEL = "facebook/esm2_t12_35M_UR50D"
WIDTH = 480
# Longer proteins are read in windows, which `transformers` does not do.
LONGEST = 1022


def with_transformers(proteins: list[str]) -> tuple[NDArray[np.float32], float]:
    """The embeddings of all residues, and the CPU seconds without those of loading."""
    # These take seconds to import, and no other part needs them.
    torch, transformers = map(importlib.import_module, ["torch", "transformers"])
    torch.set_num_threads(1)
    tokenizer = transformers.AutoTokenizer.from_pretrained(MODEL)
    model = transformers.EsmModel.from_pretrained(MODEL, add_pooling_layer=False).eval()
    inputs = [tokenizer(protein, return_tensors="pt") for protein in proteins]
    with torch.inference_mode():
        model(**inputs[0])
        start = time.process_time()
        states = [model(**one).last_hidden_state[0, 1:-1].numpy() for one in inputs]
    return np.vstack(states), time.process_time() - start


def with_hhforge(bench: Bench, proteins: list[str]) -> tuple[NDArray[np.float32], float, float]:
    """The embeddings, the CPU seconds without those of loading, and those of loading."""
    example = bench.binary.parent / "examples/embed"
    if bench.binary == (ROOT / "target/release/hhforge").resolve():
        manifest = ROOT / "Cargo.toml"
        run("cargo", "build", "--release", "--example", "embed", "--manifest-path", manifest)
    if not shutil.which(example):
        raise SystemExit(f"{example} is missing; build it with `cargo build --example embed`")
    bench.hhforge("db", "fetch", "esm2")
    lines, out = bench.own / "embedded.txt", bench.own / "embeddings.f32"

    def seconds(some: list[str]) -> float:
        lines.write_text("\n".join(some))
        return run("sh", "-c", 'exec "$0" < "$1"', example, lines, stdout=out).cpu_seconds

    loading = seconds(["M"])
    embedding = seconds(proteins) - loading
    return np.fromfile(out, "<f4").reshape(-1, WIDTH), embedding, loading


def against_pytorch(bench: Bench) -> None:
    metagenome: Path = bench.data("metagenome") / "proteins.faa"
    sets = {
        "SCOP40 domains": [bench.sequence(name)[1].upper() for name in bench.queries],
        "metagenome proteins": [row.strip("*") for _, row in records(metagenome.read_text())],
    }
    rows = []
    for name, proteins in sets.items():
        proteins = [protein for protein in proteins if len(protein) <= LONGEST]
        proteins = proteins[:: len(proteins) // 50 * bench.step(1)]
        theirs, their_seconds = with_transformers(proteins)
        ours, seconds, loading = with_hhforge(bench, proteins)
        lengths = np.linalg.norm(ours, axis=1) * np.linalg.norm(theirs, axis=1)
        cosines = (ours * theirs).sum(axis=1) / lengths
        likeness = [f"{cosines.mean():.4f}", f"{cosines.min():.4f}", (cosines < 0.99).sum()]
        speeds = [round(len(ours) / spent) for spent in (seconds, their_seconds)]
        rows.append([name, len(ours), *likeness, *speeds, their_seconds / seconds, loading])
    header = ["proteins", "residues", "mean cosine", "lowest", "below 0.99"]
    table([*header, "residues a second", "PyTorch's", "ratio", "seconds to load"], rows)


PARTS = {"language-model": against_pytorch}
