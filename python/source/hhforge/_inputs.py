"""What callers give as sequences or as their files."""

import io
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from ._errors import InputError, UsageError
from ._stage import StrPath

Paths = StrPath | Iterable[StrPath]
Inputs = Paths | Mapping[str, object]

_GIVE_DICT = "give paths, or a dict from names to sequences"


def checked_paths(inputs: Paths) -> list[StrPath]:
    """Refuses sequences and tables, whose letters or columns would be taken for paths."""
    if isinstance(inputs, pd.Series):
        raise UsageError("a Series may hold sequences or paths; give .to_dict() or .to_list()")
    is_table = isinstance(inputs, pd.DataFrame | io.IOBase)
    if isinstance(inputs, str | os.PathLike):
        paths = [inputs]
    elif is_table or _is_biopython(inputs) or not isinstance(inputs, Iterable):
        raise UsageError(f"a {type(inputs).__name__} is no input; {_GIVE_DICT}")
    else:
        paths = list(inputs)
    for path in paths:
        is_letters = isinstance(path, str) and re.fullmatch(r"[A-Z*]{20,}", path)
        if _is_biopython(path) or (is_letters and not os.path.exists(path)):
            raise UsageError(f"a sequence needs a name; {_GIVE_DICT}")
    return paths


def write_fasta(sequences: Mapping[str, object], path: Path) -> None:
    """Writes a record for each item."""
    with path.open("w", encoding="utf-8") as file:
        file.writelines(_record(str(name), value) for name, value in sequences.items())


def _is_biopython(value: object) -> bool:
    return hasattr(value, "reverse_complement")


def letters(header: object, value: object) -> str:
    """The letters of a `str`, or of one of Biopython's sequences or records."""
    sequence = getattr(value, "seq", value)
    if not isinstance(sequence, str) and not _is_biopython(sequence):
        raise InputError(f"{header!r} has {sequence!r:.60} in place of a sequence")
    return str(sequence)


def _record(header: str, value: object) -> str:
    residues = letters(header, value)
    if "\n" in header or "\r" in header:
        raise InputError(f"{header!r} must be a name of one line")
    if ">" in residues:
        raise InputError(
            f"{header!r} has FASTA or an alignment in place of a sequence; give it as a file, "
            'such as that of msa(..., output="x.ffindex")'
        )
    return f">{header}\n{residues}\n"
