#!/usr/bin/env python3
"""Fits the Dirichlet mixture of src/align/sequence/build/prior.rs, and prints it as Rust.

usage: fit_prior.py SEED.sto [...]          needs numpy, scipy and hmmbuild

Libraries set their cut-offs on hmmbuild's models, so the mixture is fitted to what hmmbuild makes of
a column. Columns are drawn from the seeds, hmmbuild turns them into probabilities at several
weights, and the method of Levenberg and Marquardt brings ours close to those.
"""

import random
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma, gammaln, softmax

Array = NDArray[np.float64]

LETTERS = "ACDEFGHIKLMNPQRSTVWY"
# The residues that each component favours at the start. The last is for conserved columns.
GROUPS = ["AGST", "FWY", "ADEKNQRST", "KQR", "LM", "IV", "DEN", "AFILMV", ""]
# The rows and the total weight of each alignment that hmmbuild is given.
DEPTHS = [(1, 1.0), (3, 0.7), (4, 2.0), (10, 1.5), (10, 5.0), (30, 12.0)]
COLUMNS = 80


def columns_of(seed: Path) -> list[str]:
    rows: dict[str, str] = {}
    for line in seed.read_text(errors="replace").splitlines():
        if len(words := line.split()) == 2 and line[0] != "#":
            rows[words[0]] = rows.get(words[0], "") + words[1].upper()
    columns = (
        "".join(it for it in column if it in LETTERS) for column in zip(*rows.values(), strict=True)
    )
    return [column for column in columns if len(column) >= 30]


def examples(columns: list[str], rows: int, weight: float) -> tuple[Array, Array]:
    """The counts of some columns, and the logarithms of hmmbuild's probabilities for them."""
    drawn = [random.sample(column, rows) for column in random.sample(columns, COLUMNS)]
    text = "".join(f">{at}\n{''.join(row)}\n" for at, row in enumerate(zip(*drawn, strict=True)))
    with tempfile.TemporaryDirectory() as folder:
        alignment, model = Path(folder, "a.afa"), Path(folder, "a.hmm")
        alignment.write_text(text)
        flags = [
            "--amino",
            "--informat",
            "afa",
            "--wnone",
            "--eset",
            str(weight),
            "-o",
            "/dev/null",
        ]
        subprocess.run(["hmmbuild", *flags, model, alignment], check=True)
        lines = [line.split() for line in model.read_text().splitlines()]
    logs = [[-float(cost) for cost in line[1:21]] for line in lines if len(line) == 26]
    counts = [[column.count(letter) * weight / rows for letter in LETTERS] for column in drawn]
    return np.array(counts), np.array(logs)


def predict(logs: Array, counts: Array) -> tuple[Array, Array]:
    """The log-probabilities of each column, and their derivatives. A component's row of `logs` has the
    logarithms of its share and of its pseudocounts."""
    alpha = np.exp(logs[:, 1:])
    sums = counts[:, None] + alpha
    totals = sums.sum(2, keepdims=True)
    evidence = (
        (gammaln(sums) - gammaln(alpha)).sum(2) - gammaln(totals[..., 0]) + gammaln(alpha.sum(1))
    )
    weights = softmax(logs[:, 0] + evidence, axis=1)[..., None]
    means = sums / totals
    shares = (weights * means).sum(1)
    excess = (means - shares[:, None])[..., None]
    slope = digamma(sums) - digamma(alpha) - digamma(totals) + digamma(alpha.sum(1, keepdims=True))
    direct = (np.eye(len(LETTERS)) - means[..., None]) / totals[..., None]
    by_alpha = (direct + slope[:, :, None] * excess) * alpha[:, None]
    jacobian = np.concatenate([excess, by_alpha], 3) * (weights / shares[:, None])[..., None]
    return np.log(shares).ravel(), jacobian.transpose(0, 2, 1, 3).reshape(shares.size, -1)


def fit(counts: Array, wanted: Array) -> tuple[Array, float]:
    start = [
        [1.0] + [0.6 if it in group else 0.05 if group else 0.005 for it in LETTERS]
        for group in GROUPS
    ]
    logs, damping = np.log(start), 30.0
    found, jacobian = predict(logs, counts)
    for _ in range(60):
        normal = jacobian.T @ jacobian + damping * np.eye(logs.size)
        trial = logs + np.linalg.solve(normal, jacobian.T @ (wanted - found)).reshape(logs.shape)
        tried = predict(trial, counts)
        if np.linalg.norm(wanted - tried[0]) < np.linalg.norm(wanted - found):
            logs, (found, jacobian), damping = trial, tried, damping / 2
        else:
            damping *= 4
    return logs, float(np.std(wanted - found))


def main() -> None:
    random.seed(1)
    columns = [column for seed in sorted(sys.argv[1:]) for column in columns_of(Path(seed))]
    counts, wanted = zip(*(examples(columns, rows, weight) for rows, weight in DEPTHS), strict=True)
    logs, error = fit(np.concatenate(counts), np.concatenate(wanted).ravel())
    print(f"// The log-probabilities are off by {error:.2g} nats.")
    for share, alpha in zip(softmax(logs[:, 0]), np.exp(logs[:, 1:]), strict=True):
        print(f"({share:.4g}, [{', '.join(f'{it:.4g}' for it in alpha)}]),")


if __name__ == "__main__":
    main()
