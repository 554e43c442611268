"""Running any stage."""

import inspect
import logging
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import SupportsFloat

import numpy as np

from . import _native
from ._errors import RejectWarning, RunWarning, UsageError
from ._tables import REJECTS, read_table

StrPath = str | os.PathLike[str]
Option = StrPath | SupportsFloat | Iterable[StrPath | SupportsFloat] | None

_log = logging.getLogger("hhforge")


@dataclass(frozen=True)
class Summary:
    """What a finished stage did."""

    records: int
    """Families or sequences that were used."""
    rejected: int
    """Records that could not be used."""
    rejects_file: Path | None
    """The file that lists the rejected records."""
    units: int
    """Units of work in all."""
    resumed_units: int
    """The units that an earlier call had finished."""


def run(stage: str, /, **options: Option) -> Summary:
    """Runs or resumes a stage, such as `cluster`, with the keys of its table in a pipeline file."""
    reasons: list[str] = []

    def tell(message: str, is_warning: bool) -> None:
        if not is_warning:
            _log.info(message)
        elif message.startswith(("rejected ", "more records are rejected")):
            reasons.append(message)
        else:
            _warn(RunWarning(message))

    summary = Summary(**_native.run(stage, as_words(options), tell))
    if summary.rejected:
        count = f"{stage}: {summary.rejected} record(s) were rejected"
        warning = RejectWarning("\n".join([count, *reasons]))
        if summary.rejects_file:
            warning.rejects = read_table(summary.rejects_file, REJECTS)
        _warn(warning)
    return summary


def expanded(path: StrPath) -> str:
    """A path with the home folder in place of a leading `~/`, as in a shell or in pandas."""
    text = os.fsdecode(path)
    return os.path.expanduser(text) if text.startswith("~/") else text


def as_words(options: Mapping[str, Option]) -> dict[str, bool | list[str]]:
    """Keyword arguments as the values of flags."""
    return {key: _words(key, value) for key, value in options.items() if value is not None}


def _words(key: str, value: Option) -> bool | list[str]:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping):
        return [_word(key, item) for item in value]
    return [_word(key, value)]


def _word(key: str, item: object) -> str:
    if isinstance(item, str | os.PathLike):
        return expanded(item)
    if isinstance(item, Real):
        return str(item)
    raise UsageError(f"{key} takes text, paths or numbers, not {type(item).__name__}")


def _warn(warning: RunWarning) -> None:
    """Warns at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
