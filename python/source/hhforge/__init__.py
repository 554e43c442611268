"""Build protein profile databases, search them by HMM-HMM alignment, and annotate with them.

Further keyword arguments are the flags of `hhforge STAGE --help`: `--max-hits 5` is `max_hits=5`.
"""

from ._engine import DnaEngine, Engine, Grown, Hits
from ._errors import (
    CheckpointError,
    Error,
    FileError,
    InputError,
    RejectWarning,
    RunWarning,
    UsageError,
)
from ._jobs import Annotation, annotate, build, msa, search
from ._native import Alignment, Database, DnaHit, Domain, Hit, Query, Target, __version__
from ._stage import Summary, run

__all__ = [
    "Alignment",
    "Annotation",
    "CheckpointError",
    "Database",
    "DnaEngine",
    "DnaHit",
    "Domain",
    "Engine",
    "Error",
    "FileError",
    "Grown",
    "Hit",
    "Hits",
    "InputError",
    "Query",
    "RejectWarning",
    "RunWarning",
    "Summary",
    "Target",
    "UsageError",
    "__version__",
    "annotate",
    "build",
    "msa",
    "run",
    "search",
]
