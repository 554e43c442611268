"""Compares what AlphaFold's runner gets from jackhmmer and from the link.

Prints the number of rows of one round, and of sequences after three, that both have.
"""

from pathlib import Path

from alphafold.data import parsers
from alphafold.data.tools import jackhmmer


def rows(binary: str, rounds: int, first_filter: float) -> dict[str, str]:
    runner = jackhmmer.Jackhmmer(
        binary_path=binary,
        database_path="relatives.fa",
        n_iter=rounds,
        filter_f1=first_filter,
        get_tblout=True,
        n_cpu=1,
    )
    (result,) = runner.query("query.fa", max_sequences=500)
    # The steps that AlphaFold takes for its features, and for its search of templates.
    alignment = parsers.parse_stockholm(result["sto"])
    kept = parsers.deduplicate_stockholm_msa(result["sto"])
    a3m = parsers.convert_stockholm_to_a3m(parsers.remove_empty_columns_from_stockholm_msa(kept))
    assert a3m.startswith(">query") and alignment.descriptions[0] == "query"
    evalues = parsers.parse_e_values_from_tblout(result["tbl"])
    assert all(name.split("/")[0] in evalues for name in alignment.descriptions)
    return dict(zip(alignment.descriptions, alignment.sequences, strict=True))


def both(rounds: int, first_filter: float = 5e-4) -> list[set[tuple[str, str]]]:
    """The rows of all queries, from jackhmmer and from the link."""
    found: list[set[tuple[str, str]]] = [set(), set()]
    for sequence in parsers.parse_fasta(Path("data/queries.fa").read_text())[0]:
        Path("query.fa").write_text(f">query\n{sequence}\n")
        for own, binary in zip(found, ["jackhmmer", "bin/jackhmmer"], strict=True):
            own.update(rows(binary, rounds, first_filter).items())
    return found


# With this threshold only HMMER's filters run. With AlphaFold's, ours may drop rows but change none.
theirs, ours = both(1, 0.002)
assert theirs == ours, theirs ^ ours
print(len(ours))
theirs, ours = both(1)
assert ours <= theirs, ours - theirs

known, own = ({name.split("/")[0] for name, _ in side} for side in both(3))
assert len(known & own) >= 0.95 * len(known | own), known ^ own
print(len(known & own))
