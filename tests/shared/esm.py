"""ESM-2 in plain numpy: `esm.py WEIGHTS PROTEIN` prints the last layer, a residue a line."""

import json
import math
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]

RESIDUES = "LAGVSERTIDPKQNFYMHWCX"
START, END, FIRST_RESIDUE = 0, 2, 4
LAYERS, HEADS = 12, 20

file = Path(sys.argv[1]).read_bytes()
data = 8 + int.from_bytes(file[:8], "little")
header = json.loads(file[8:data])


def tensor(name: str) -> Floats:
    entry = header[f"esm.{name}"]
    start, end = entry["data_offsets"]
    return np.frombuffer(file[data + start : data + end], "<f4").reshape(entry["shape"])


def linear(name: str, x: Floats) -> Floats:
    return x @ tensor(f"encoder.{name}.weight").T + tensor(f"encoder.{name}.bias")


def norm(name: str, x: Floats) -> Floats:
    x = (x - x.mean(1, keepdims=True)) / np.sqrt(x.var(1, keepdims=True) + 1e-5)
    return x * tensor(f"encoder.{name}.weight") + tensor(f"encoder.{name}.bias")


def turned(heads: Floats) -> Floats:
    first, second = np.split(heads, 2, axis=2)
    pairs = first.shape[2]
    angles = np.outer(np.arange(heads.shape[1]), 1e4 ** (-np.arange(pairs) / pairs))
    cos, sin = np.cos(angles), np.sin(angles)
    return np.concatenate([first * cos - second * sin, second * cos + first * sin], axis=2)


tokens = [START, *(FIRST_RESIDUE + RESIDUES.index(letter) for letter in sys.argv[2]), END]
states = tensor("embeddings.word_embeddings.weight")[tokens] * 0.88
for layer in (f"layer.{number}" for number in range(LAYERS)):
    x = norm(f"{layer}.attention.LayerNorm", states)
    query, key, value = (
        linear(f"{layer}.attention.self.{part}", x).reshape(len(tokens), HEADS, -1).swapaxes(0, 1)
        for part in ("query", "key", "value")
    )
    weights = np.exp(turned(query) @ turned(key).swapaxes(1, 2) / math.sqrt(key.shape[2]))
    x = (weights @ value / weights.sum(2, keepdims=True)).swapaxes(0, 1).reshape(states.shape)
    states = states + linear(f"{layer}.attention.output.dense", x)
    x = linear(f"{layer}.intermediate.dense", norm(f"{layer}.LayerNorm", states))
    x = x * (1 + np.vectorize(math.erf)(x / math.sqrt(2))) / 2
    states = states + linear(f"{layer}.output.dense", x)
np.savetxt(sys.stdout, norm("emb_layer_norm_after", states)[1:-1])
