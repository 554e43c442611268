from collections.abc import Callable
from os import PathLike
from typing import Any, Self, TypeAlias, final

__all__ = [
    "Alignment",
    "Database",
    "DnaEngine",
    "DnaHit",
    "Domain",
    "Engine",
    "Hit",
    "Query",
    "Target",
    "__version__",
    "run",
]
__version__: str

@final
class Database:
    """A profile database. It serves as a path wherever one is wanted."""

    def __new__(cls, path: str | PathLike[str]) -> Self: ...
    def names(self) -> list[str]:
        """The names of the entries, shortest entry first."""

    def info(self, name: str) -> dict[str, str | int]:
        """An entry's name, length and description, and its fields, such as its accession."""

    def a3m(self, name: str) -> str:
        """The alignment that an entry was built from, as A3M."""

    def __len__(self) -> int: ...
    def __contains__(self, name: str, /) -> bool: ...
    def __fspath__(self) -> str: ...

@final
class Query:
    """A protein sequence, an alignment of proteins or a profile HMM. `str` gives it as A3M."""

    def __new__(cls, name: str, sequence: str) -> Self: ...
    @staticmethod
    def parse(text: str) -> Query:
        """One alignment or model as A3M, Stockholm, Clustal, HMMER3 or HHM text, which names it."""

    @property
    def name(self) -> str:
        """Its name."""

    @property
    def rows(self) -> list[tuple[str, str]]:
        """The header and the A3M symbols of each row."""

    def __len__(self) -> int:
        """The number of its match columns, which for a sequence is its length."""

@final
class Target:
    """An entry of one of an engine's databases."""

    @property
    def name(self) -> str:
        """Its name."""

    @property
    def description(self) -> str:
        """Its description, which may be empty."""

    @property
    def length(self) -> int:
        """The number of its match columns."""

    @property
    def database(self) -> int:
        """The position of its database in `Engine.paths`."""

@final
class Alignment:
    """The aligned columns of a hit. Starts and ends are those of a Python slice."""

    @property
    def query_start(self) -> int:
        """The first of the query's columns."""

    @property
    def query_end(self) -> int:
        """The query's column after the last."""

    @property
    def target_start(self) -> int:
        """The first of the target's columns."""

    @property
    def target_end(self) -> int:
        """The target's column after the last."""

    @property
    def query_row(self) -> str:
        """The query's residues, with `-` opposite the target's unaligned columns."""

    @property
    def target_row(self) -> str:
        """The target's residues, with `-` opposite the query's unaligned columns."""

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The query's and the target's column of each aligned pair."""

    @property
    def posteriors(self) -> list[float]:
        """The probability that each pair is right; 0 with `no_realign`."""

@final
class Hit:
    """One alignment of a query with a target. Repeats give several hits with one target."""

    @property
    def name(self) -> str:
        """The target's name."""

    @property
    def target(self) -> Target:
        """The entry that was hit."""

    @property
    def score(self) -> float:
        """The score in bits."""

    @property
    def evalue(self) -> float:
        """The E-value, which is 0 where it is too small for a float."""

    @property
    def log_evalue(self) -> float:
        """The natural logarithm of the E-value."""

    @property
    def probability(self) -> float:
        """The probability of homology, from 0 to 1."""

    @property
    def alignment(self) -> Alignment:
        """The aligned columns."""

    @property
    def fields(self) -> dict[str, str]:
        """The target's fields, such as `accession` or `resolution`."""

    @property
    def author_range(self) -> tuple[str, str] | None:
        """Of a chain, the authors' numbers of the first and last residue that has coordinates."""

@final
class Domain:
    """A stretch `protein[start:end]` that belongs to a family."""

    @property
    def name(self) -> str:
        """The family's name."""

    @property
    def family(self) -> Target:
        """The family's entry."""

    @property
    def tier(self) -> str:
        """The tier that found it: `fast`, `sensitive` or `deep`."""

    @property
    def start(self) -> int:
        """Its first residue, counted from 0."""

    @property
    def end(self) -> int:
        """The residue after its last."""

    @property
    def family_start(self) -> int:
        """The first of the family's columns."""

    @property
    def family_end(self) -> int:
        """The family's column after the last."""

    @property
    def score(self) -> float:
        """The score in bits of all domains of this family in the protein together."""

    @property
    def evalue(self) -> float:
        """The E-value of that score."""

    @property
    def probability(self) -> float:
        """The probability that the protein has the family, from 0 to 1."""

    @property
    def domain_score(self) -> float:
        """The score in bits of this domain alone."""

    @property
    def domain_evalue(self) -> float:
        """The E-value of this domain alone."""

    @property
    def is_partial(self) -> bool:
        """Whether much of the family's length is missing."""

    @property
    def is_nested(self) -> bool:
        """Whether it lies within the span of another domain."""

    @property
    def is_call(self) -> bool:
        """Whether it is a call. If not, it is a remote homolog, which names no function."""

@final
class DnaHit:
    """A stretch `sequence[start:end]` that matches a nucleotide model."""

    @property
    def name(self) -> str:
        """The model's name."""

    @property
    def strand(self) -> str:
        """`+` or `-`."""

    @property
    def start(self) -> int:
        """Its first base on the forward strand, counted from 0."""

    @property
    def end(self) -> int:
        """The base after its last."""

    @property
    def model_start(self) -> int:
        """The first of the model's columns."""

    @property
    def model_end(self) -> int:
        """The model's column after the last."""

    @property
    def score(self) -> float:
        """The score in bits."""

    @property
    def evalue(self) -> float:
        """The E-value."""

    @property
    def cigar(self) -> str:
        """The alignment along the model: `M` a pair, `I` a base alone, `D` a column alone."""

_Options: TypeAlias = dict[str, bool | list[str]]
_Hits: TypeAlias = tuple[list[Hit], bool]

@final
class Engine:
    def __new__(cls, paths: list[str], threads: int | None, weights: str | None) -> Self: ...
    def search(self, queries: list[Query], options: _Options) -> list[_Hits]: ...
    def grow(self, queries: list[Query], options: _Options) -> list[tuple[Query, _Hits, int]]: ...
    def annotate(
        self, proteins: list[Query], options: _Options, homologs: Engine | None
    ) -> list[list[Domain]]: ...

@final
class DnaEngine:
    def __new__(cls, path: str, threads: int | None) -> Self: ...
    def scan(
        self,
        sequences: list[str],
        evalue: float | None,
        cutoff: str | None,
        search_space: float | None,
    ) -> list[list[DnaHit]]: ...

def run(
    stage: str, options: dict[str, bool | list[str]], tell: Callable[[str, bool], None]
) -> dict[str, Any]: ...
