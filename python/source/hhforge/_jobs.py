"""The four main stages, with their results read back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from ._errors import UsageError
from ._inputs import Inputs, Paths, checked_paths, write_fasta
from ._native import Database
from ._stage import Option, StrPath, expanded, run
from ._tables import (
    DNA_FEATURES,
    DOMAINS,
    HITS,
    HOMOLOGS,
    PROTEINS,
    read_ffindex,
    read_metagenome_tables,
    read_table,
)


@dataclass(frozen=True, eq=False)
class Annotation:
    """The tables of `annotate`."""

    domains: pd.DataFrame
    """A row for each domain that is a call."""
    proteins: pd.DataFrame
    """A row for each protein, also those with no hit."""
    dna_features: pd.DataFrame | None = None
    """A row for each hit of `dna_models`, if those were given."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """The tables that `bins`, `depth`, `modules` and `dark_families` add, by their files' stems."""
    homologs: pd.DataFrame = field(default_factory=pd.DataFrame)
    """A row for each remote homolog."""


def build(inputs: Inputs, output: StrPath, **options: Option) -> Database:
    """Builds a database from alignments, HMMs, structures or sequences, and opens it."""
    with _files(inputs, Path(output), "", options) as (files, path):
        run("build", inputs=files, output=path, **_apart(inputs, options))
        return Database(path)


def search(
    queries: Inputs, database: Paths, output: StrPath | None = None, **options: Option
) -> pd.DataFrame:
    """Searches one database or several, and gives a row for each hit.

    `output` names a TSV file, which is kept, and lets an interrupted call resume.
    """
    if options.get("format") not in (None, "tsv"):
        raise UsageError('search reads only the format tsv; use run("search", ...) for others')
    with _files(queries, output, "hits.tsv", options) as (files, path):
        run("search", queries=files, database=database, output=path, **_apart(queries, options))
        return read_table(path, HITS)


def msa(
    queries: Inputs, database: Paths, output: StrPath | None = None, **options: Option
) -> dict[str, str]:
    """Builds a deep alignment for each query, and gives it as A3M under the query's name.

    `output` names an `.ffindex` file, which is kept, and lets an interrupted call resume.
    """
    with _files(queries, output, "alignments.ffindex", options) as (files, path):
        if path.suffix != ".ffindex" or options.get("format") not in (None, "ffindex"):
            raise UsageError('msa reads only an .ffindex; use run("msa", ...) for other outputs')
        run("msa", queries=files, database=database, output=path, **_apart(queries, options))
        return read_ffindex(path)


def annotate(
    inputs: Inputs, database: Paths, output: StrPath | None = None, **options: Option
) -> Annotation:
    """Finds the genes of contigs, and the domains of proteins.

    `output` names a folder, which is kept with its report, and lets an interrupted call resume.
    """
    with _files(inputs, output, "annotation", options) as (files, path):
        run("annotate", inputs=files, database=database, output=path, **options)
        features = path / "dna-features.tsv"
        return Annotation(
            read_table(path / "domains.tsv", DOMAINS),
            read_table(path / "proteins.tsv", PROTEINS),
            read_table(features, DNA_FEATURES) if features.exists() else None,
            read_metagenome_tables(path),
            read_table(path / "homologs.tsv", HOMOLOGS),
        )


@contextmanager
def _files(
    inputs: Inputs, output: StrPath | None, default: str, options: Mapping[str, Option]
) -> Iterator[tuple[Paths, Path]]:
    """Gives the inputs and the output as files, which are temporary where the caller has none."""
    if options.get("shard") is not None:
        raise UsageError("a shard has no result to return; use run(...)")
    with TemporaryDirectory(prefix="hhforge-") as folder:
        path = Path(folder, default) if output is None else Path(expanded(output))
        if str(path) == "-" or (path.exists() and not (path.is_file() or path.is_dir())):
            raise UsageError(f"the output {path} cannot be read back; use run(...)")
        if isinstance(inputs, Mapping):
            fasta = Path(folder, "sequences.fa")
            write_fasta(inputs, fasta)
            yield fasta, path
        else:
            yield checked_paths(inputs), path


def _apart(inputs: Inputs, options: dict[str, Option]) -> dict[str, Option]:
    """The options with which the sequences of a dict stay apart, though they look aligned."""
    if isinstance(inputs, Mapping) and options.get("input_format") is None:
        return options | {"input_format": "fasta"}
    return options
