"""Families and structures as input, beside HMMER, gemmi and mkdssp."""

from collections.abc import Callable

from .bench import Bench

PARTS: dict[str, Callable[[Bench], None]] = {}
