"""HH-suite's database of Swiss-Prot's clusters.

`cstranslate` would take about four hours for its 27 million columns. So each column gets the most
likely state of the installed `cs219.lib` here, with substitution pseudocounts in the share that
`-x 0.3 -c 4` gives. That leaves hhblits' speed as it is, and may make its prefilter a little less
sensitive. As in Uniclust, only the deep alignments get an HHM.
"""

import re
from pathlib import Path

import numpy as np

from .bench import Bench, kept, read_ffindex, records, run, write_ffindex
from .material import own_clusters

LIBRARY = Path("/usr/share/hhsuite/data/cs219.lib")
ORDER = b"ARNDCQEGHILKMFPSTWYV"
DEEP_ROWS = 50


def make_hhms(alignments: Path, prefix: Path) -> None:
    data, index = (Path(f"{prefix}_hhm.ff{end}") for end in ("data", "index"))
    data.unlink(missing_ok=True)
    index.unlink(missing_ok=True)
    hhmake = ["hhmake", "-i", "stdin", "-o", "stdout", "-v", "0", "-nocontxt"]
    run(
        "ffindex_apply",
        "-q",
        "-d",
        data,
        "-i",
        index,
        f"{alignments}.ffdata",
        f"{alignments}.ffindex",
        "--",
        *hhmake,
    )
    run("sort", "-o", index, index, LC_ALL="C")


def write_states(entries: list[tuple[str, str]], prefix: Path) -> None:
    text = LIBRARY.read_text()
    priors = np.array(re.findall(r"PRIOR\t(\S+)", text), float)
    logarithms = (
        np.array([row.split() for row in re.findall(r"\n1\t(.*)", text)], np.float32) / -1000
    )
    joint = (2**logarithms).T @ (2**logarithms * priors[:, None])
    substitutes = (joint / joint.sum(1, keepdims=True)).astype(np.float32)
    codes = np.full(256, len(ORDER))
    codes[list(ORDER)] = range(len(ORDER))
    inserts = bytes(range(ord("a"), ord("z") + 1))

    with (
        open(f"{prefix}_cs219.ffdata", "wb") as data,
        open(f"{prefix}_cs219.ffindex", "w") as index,
    ):
        for name, a3m in entries:
            rows = np.array(
                [
                    np.frombuffer(row.encode().translate(None, inserts), np.uint8)
                    for _, row in records(a3m)
                ]
            )
            cells = codes[rows] + 21 * np.arange(rows.shape[1])
            counts = np.bincount(cells.ravel(), minlength=21 * rows.shape[1])
            kinds = (counts.reshape(-1, 21)[:, :20] > 0).sum(1).clip(1)
            weights = ((codes[rows] < 20) / counts[cells] / kinds).sum(1)
            seen = (
                np.bincount(cells.ravel(), weights.repeat(rows.shape[1]), len(counts)).reshape(
                    -1, 21
                )[:, :20]
                + 1e-9
            )
            frequencies = (seen / seen.sum(1, keepdims=True)).astype(np.float32)
            share = 0.3 * 5 / (4 + 2 ** -(frequencies * np.log2(frequencies)).sum(1).mean())
            mixed = (1 - share) * frequencies + share * frequencies @ substitutes
            states = (mixed @ logarithms.T).argmax(1).astype(np.uint8)
            index.write(f"{name}\t{data.tell()}\t{data.write(states.tobytes() + bytes(1))}\n")


def peer_families(bench: Bench) -> Path:
    """The prefix of the database."""

    def make(folder: Path) -> None:
        folder.mkdir()
        entries, prefix, deep = (
            sorted(read_ffindex(own_clusters(bench))),
            folder / "hh",
            folder / "deep",
        )
        write_ffindex(folder / "hh_a3m", entries)
        write_states(entries, prefix)
        write_ffindex(deep, (entry for entry in entries if entry[1].count(">") >= DEEP_ROWS))
        make_hhms(deep, prefix)

    return kept(bench.work / "swissprot30-hhsuite", make) / "hh"
