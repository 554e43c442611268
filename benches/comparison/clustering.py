"""Clustering Swiss-Prot, beside MMseqs2."""

from collections.abc import Callable

from .bench import Bench

PARTS: dict[str, Callable[[Bench], None]] = {}
