"""hhforge's output files as Python objects."""

import csv
import math
import re
from collections import defaultdict
from collections.abc import Hashable
from pathlib import Path
from typing import Any, Literal

import pandas as pd


def _numbers(floats: str = "", integers: str = "", optional: str = "") -> dict[str, str]:
    kinds = {"float64": floats, "int64": integers, "Int64": optional}
    return {column: kind for kind, columns in kinds.items() for column in columns.split()}


_RANGES = "query_start query_end query_length target_start target_end target_length"

HITS = _numbers("evalue probability score identity ss_score", f"{_RANGES} aligned_columns")
DOMAINS = _numbers("evalue probability score domain_score domain_evalue", _RANGES, "domain")
HOMOLOGS = _numbers("evalue probability score domain_score domain_evalue", _RANGES)
PROTEINS = _numbers("evalue coverage", "length domains", "start end")
DNA_FEATURES = _numbers("score evalue", "start end model_start model_end model_length")
REJECTS = _numbers(optional="line")
_METAGENOME_TABLES = {
    "bins": _numbers("depth", "contigs bases proteins annotated families"),
    "contigs": _numbers("depth", "length proteins annotated"),
    "modules": _numbers("completeness", "steps complete_steps"),
    "dark-families": _numbers(integers="size length samples"),
}
# The tables that go on with a column for each bin or set of reads: the first of those, and their type.
_FURTHER_COLUMNS = {
    "bins": (9, "float64"),
    "bin-counts": (3, "int64"),
    "depth-counts": (3, "float64"),
    "bin-depth-counts": (3, "float64"),
}

# pandas would also take .zip and .tar for archives, which hhforge does not write.
_COMPRESSIONS: dict[str, Literal["gzip", "bz2", "xz", "zstd"]] = {
    ".gz": "gzip",
    ".bgz": "gzip",
    ".bz2": "bz2",
    ".xz": "xz",
    ".zst": "zstd",
}
_GUARDED = re.compile(r"""'+\s*(["#]|[-=+@].)""")
_NUMBER = re.compile(r"'+\s*[-+]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")


def _unguarded(cell: str) -> str:
    """A cell without the `'` that keeps it from being taken for a formula, a quote or a comment."""
    is_number = _NUMBER.fullmatch(cell) and math.isfinite(float(cell.lstrip("'")))
    return cell[1:] if _GUARDED.match(cell) and not is_number else cell


def read_table(path: Path, numbers: dict[str, str]) -> pd.DataFrame:
    """Reads a TSV or CSV. All other columns are text, even a name such as `007` or `NA`."""
    compression = _COMPRESSIONS.get(path.suffix.lower())
    is_csv = (path.with_suffix("") if compression else path).suffix.lower() == ".csv"
    types: defaultdict[Hashable, Any] = defaultdict(lambda: str)
    types.update(numbers.items())
    table = pd.read_csv(
        path.absolute(),
        sep="," if is_csv else "\t",
        compression=compression,
        dtype=types,
        quoting=csv.QUOTE_MINIMAL if is_csv else csv.QUOTE_NONE,
        keep_default_na=False,
        na_values=[""],
        encoding_errors="replace",
    )
    if table.empty:
        # Without rows, pandas forgets the default type.
        table = table.astype({column: types[column] for column in table})
    for column in table.columns.difference(list(numbers)):
        guarded = table[column].str.startswith("'", na=False)
        table.loc[guarded, column] = table.loc[guarded, column].map(_unguarded)
    return table.rename(columns=_unguarded)


def read_metagenome_tables(folder: Path) -> dict[str, pd.DataFrame]:
    """The tables of bins, depths, modules and dark families that a folder has."""
    tables = {}
    for stem in _METAGENOME_TABLES | _FURTHER_COLUMNS:
        path = folder / f"{stem}.tsv"
        if path.exists():
            numbers = dict(_METAGENOME_TABLES.get(stem, {}))
            if stem in _FURTHER_COLUMNS:
                first, kind = _FURTHER_COLUMNS[stem]
                with path.open(encoding="utf-8") as lines:
                    numbers |= dict.fromkeys(next(lines).rstrip("\n").split("\t")[first:], kind)
            tables[stem] = read_table(path, numbers)
    return tables


def read_ffindex(index: Path) -> dict[str, str]:
    """The entries of an ffindex pair, in the order in which they were written."""
    rows = [line.rsplit(b"\t", 2) for line in index.read_bytes().splitlines()]
    entries = {}
    with index.with_suffix(".ffdata").open("rb") as data:
        for name, offset, length in sorted(rows, key=lambda row: int(row[1])):
            data.seek(int(offset))
            text = data.read(int(length)).removesuffix(b"\0")
            entries[name.decode(errors="replace")] = text.decode(errors="replace")
    return entries
