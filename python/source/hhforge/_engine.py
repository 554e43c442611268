"""Open databases that answer queries in memory."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, Protocol, overload

from . import _native
from ._errors import UsageError
from ._inputs import Paths, checked_paths, letters
from ._native import DnaHit, Domain, Hit, Query
from ._stage import Option, StrPath, as_words, expanded


class Record(Protocol):
    """A sequence with a name, such as Biopython's `SeqRecord`."""

    id: Any
    seq: Any


Queries = Iterable[Query | Record] | Mapping[str, object]


class Hits(list[Hit]):
    """The hits of one query, the best first."""

    query: Query
    """What was searched for."""
    is_cut: bool
    """Whether `max_hits` or `max_alignments` cut further hits off."""

    def __init__(self, query: Query, hits: Iterable[Hit], is_cut: bool) -> None:
        super().__init__(hits)
        self.query, self.is_cut = query, is_cut


@dataclass(frozen=True)
class Grown:
    """The alignment that was grown from a query."""

    alignment: Query
    """The rows of the query and of its homologs. It can be a query in turn."""
    hits: Hits
    """The hits whose rows were merged, and any others up to `report_evalue`."""
    rounds: int
    """The number of rounds that were searched."""


class Engine:
    """One database or several, opened once. No call uses another file but the `weights`.

    Each method takes one `Query` and gives one answer, or takes several and gives a list. Keyword
    arguments are the flags of the same stage that set what it searches for, such as `evalue`.
    `weights` is the folder of the language model's, for databases that have its features.
    """

    def __init__(
        self, database: Paths, *, threads: int | None = None, weights: StrPath | None = None
    ) -> None:
        self.paths = [os.path.abspath(expanded(path)) for path in checked_paths(database)]
        """The databases. `Target.database` is a position in this list."""
        self._threads = threads
        self._weights = None if weights is None else os.path.abspath(expanded(weights))
        self._native = _native.Engine(self.paths, threads, self._weights)

    def __getstate__(self) -> tuple[list[str], int | None, str | None]:
        return self.paths, self._threads, self._weights

    def __setstate__(self, state: tuple[list[str], int | None, str | None]) -> None:
        self.paths, self._threads, self._weights = state
        self._native = _native.Engine(*state)

    @overload
    def search(self, queries: Query, **options: Option) -> Hits: ...
    @overload
    def search(self, queries: Queries, **options: Option) -> list[Hits]: ...
    def search(self, queries: Query | Queries, **options: Option) -> Hits | list[Hits]:
        """The hits of a query, as `hhforge search` finds them."""
        listed = _listed(queries)
        found = self._native.search(listed, as_words(options))
        answers = [Hits(query, *hits) for query, hits in zip(listed, found, strict=True)]
        return answers[0] if isinstance(queries, Query) else answers

    @overload
    def grow(self, queries: Query, **options: Option) -> Grown: ...
    @overload
    def grow(self, queries: Queries, **options: Option) -> list[Grown]: ...
    def grow(self, queries: Query | Queries, **options: Option) -> Grown | list[Grown]:
        """A deep alignment for a query, as `hhforge msa` grows it."""
        listed = _listed(queries)
        grown = zip(listed, self._native.grow(listed, as_words(options)), strict=True)
        answers = [Grown(msa, Hits(query, *hits), rounds) for query, (msa, hits, rounds) in grown]
        return answers[0] if isinstance(queries, Query) else answers

    @overload
    def annotate(
        self,
        proteins: Query,
        homologs: "Engine | None" = None,
        remote_homologs: bool = False,
        **options: Option,
    ) -> list[Domain]: ...
    @overload
    def annotate(
        self,
        proteins: Queries,
        homologs: "Engine | None" = None,
        remote_homologs: bool = False,
        **options: Option,
    ) -> list[list[Domain]]: ...
    def annotate(
        self,
        proteins: Query | Queries,
        homologs: "Engine | None" = None,
        remote_homologs: bool = False,
        **options: Option,
    ) -> list[Domain] | list[list[Domain]]:
        """The calls of a protein, as `hhforge annotate` finds them, and any `remote_homologs`.

        With `mode="deep"`, `homologs` takes the place of `--msa-db`.
        """
        others = None if homologs is None else homologs._native
        answers = self._native.annotate(_listed(proteins), as_words(options), others)
        answers = [[one for one in found if one.is_call or remote_homologs] for found in answers]
        return answers[0] if isinstance(proteins, Query) else answers


class DnaEngine:
    """Nucleotide models, read once from a file or a folder that `hhforge scan` takes."""

    def __init__(self, models: StrPath, *, threads: int | None = None) -> None:
        self._native = _native.DnaEngine(expanded(models), threads)

    def scan(
        self,
        sequences: Mapping[str, object],
        *,
        evalue: float | None = None,
        cutoff: Literal["gathering", "trusted", "noise"] | None = None,
        search_space: float | None = None,
    ) -> dict[str, list[DnaHit]]:
        """The hits in each named sequence, by position. E-values count all the sequences."""
        if not isinstance(sequences, Mapping):
            raise UsageError("a sequence needs a name; give a dict from names to sequences")
        bases = ["".join(letters(name, value).split()) for name, value in sequences.items()]
        found = self._native.scan(bases, evalue, cutoff, search_space)
        return dict(zip(sequences, found, strict=True))


def _listed(queries: Query | Queries) -> list[Query]:
    if isinstance(queries, Query):
        return [queries]
    if isinstance(queries, Mapping):
        return [Query(str(name), letters(name, value)) for name, value in queries.items()]
    is_one = isinstance(queries, str | os.PathLike) or hasattr(queries, "seq")
    return [_query(item) for item in ([None] if is_one else queries)]


def _query(item: Query | Record | None) -> Query:
    if isinstance(item, Query):
        return item
    if item is None or not hasattr(item, "seq"):
        raise UsageError(
            "give a Query(name, sequence), a list of these or of Biopython's records, or a dict "
            "from names to sequences"
        )
    return Query(str(item.id), letters(item.id, item))
