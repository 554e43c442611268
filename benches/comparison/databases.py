"""Importing, exporting and updating databases."""

from collections.abc import Callable

from .bench import Bench

PARTS: dict[str, Callable[[Bench], None]] = {}
