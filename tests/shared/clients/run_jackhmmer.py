"""Compares what AlphaFold's runner gets from jackhmmer and from the link, in one round and in three.

Prints the number of rows that are the same in both.
"""

from pathlib import Path

from alphafold.data import parsers
from alphafold.data.tools import jackhmmer


def rows(binary: str, rounds: int) -> dict[str, str]:
    runner = jackhmmer.Jackhmmer(
        binary_path=binary, database_path="relatives.fa", n_iter=rounds, get_tblout=True, n_cpu=1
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


for rounds in [1, 3]:
    same, total = 0, 0
    for sequence in parsers.parse_fasta(Path("data/queries.fa").read_text())[0]:
        Path("query.fa").write_text(f">query\n{sequence}\n")
        theirs, ours = rows("jackhmmer", rounds), rows("bin/jackhmmer", rounds)
        same += len(theirs.items() & ours.items())
        total += max(len(theirs), len(ours))
    assert same >= 0.9 * total, (rounds, same, total)
    print(same)
