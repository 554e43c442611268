"""Importing, exporting and updating databases."""

from collections.abc import Callable
from pathlib import Path

from .bench import Bench, Cost, Word, read_tsv, remove, run, table, write_folder
from .peer_database import LIBRARY

Hit = tuple[str, ...]
MODES: dict[str, list[Word]] = {"default": [], "exhaustive": ["--exhaustive"]}


def hits(bench: Bench, database: Path, options: list[Word]) -> tuple[list[Hit], Cost]:
    """Every cell of a search's rows, but for the name of the database."""
    queries = [bench.msa(name) for name in bench.queries[:: bench.step(8)]]
    out = bench.own / "compared.tsv"
    cost = bench.hhforge("search", *queries, "-d", database, *options, "-o", out, "--restart")
    rows = read_tsv(out)
    return [tuple(cell for key, cell in row.items() if key != "database") for row in rows], cost


def compare(bench: Bench, label: str, database: Path, reference: Path) -> list[list[object]]:
    rows: list[list[object]] = []
    for mode, options in MODES.items():
        ours, cost = hits(bench, database, options)
        expected, base = hits(bench, reference, options)
        differing, ratio = len(set(ours) ^ set(expected)), cost.cpu_seconds / base.cpu_seconds
        rows.append([label, mode, len(expected), differing, ours == expected, ratio])
    return rows


def comparison_table(rows: list[list[object]]) -> None:
    table(["beside", "search", "hits", "in only one", "same, in order", "CPU time, ratio"], rows)


def update(bench: Bench) -> None:
    """Adds every hundredth family of the split to a database of the others."""
    names = sorted(path.stem for path in (bench.split / "msa").glob("*.a3m"))
    added = names[50::100]
    new, listed = remove(bench.own / "added"), bench.own / "kept.txt"
    write_folder(new, ((name, bench.msa(name).read_text()) for name in added))
    listed.write_text("\n".join(sorted(set(names) - set(added))))
    rebuilt, updated, compacted = (
        remove(bench.own / f"{name}.db") for name in ("rebuilt", "updated", "compacted")
    )

    rebuild = bench.hhforge("build", bench.split / "msa", "-o", rebuilt)
    costs = {f"build {len(names)} families": rebuild}
    costs["subset of 99%"] = bench.hhforge(
        "db", "subset", rebuilt, "--names", listed, "-o", updated
    )
    costs[f"add {len(added)}"] = bench.hhforge("db", "add", updated, new)
    run("cp", "-r", updated, compacted)
    costs["compact"] = bench.hhforge("db", "compact", compacted)
    rows = compare(bench, "its compacted copy", updated, compacted)
    rows += compare(bench, "a build in the order of the names", updated, rebuilt)
    costs[f"remove {len(added)}"] = bench.hhforge("db", "remove", compacted, *added)
    table(
        ["step", "seconds", "% of the build", "CPU seconds", "% of the build"],
        (
            [
                step,
                cost.seconds,
                100 * cost.seconds / rebuild.seconds,
                cost.cpu_seconds,
                100 * cost.cpu_seconds / rebuild.cpu_seconds,
            ]
            for step, cost in costs.items()
        ),
    )
    comparison_table(rows)


def exchange(bench: Bench) -> None:
    """Imports HH-suite's database of the split, and gives HH-suite an export of ours."""
    imported, exported = remove(bench.own / "imported.db"), bench.own / "exported"
    costs = {
        "import": bench.hhforge("db", "import", bench.peer_database, "-o", imported),
        "export": bench.hhforge(
            "db", "export", bench.database, "-o", exported, "--cs219-lib", LIBRARY
        ),
    }
    table(
        ["step", "seconds", "CPU seconds", "MB"],
        (
            [step, cost.seconds, cost.cpu_seconds, cost.heap_megabytes]
            for step, cost in costs.items()
        ),
    )
    comparison_table(compare(bench, "a direct build", imported, bench.database))

    def found(program: list[Word], prefix: Path, queries: list[str]) -> set[Hit]:
        out, pairs = bench.own / "peer.tab", set[Hit]()
        options: list[Word] = ["-cpu", 1, "-v", 0, "-o", "/dev/null", "-blasttab", out]
        for query in queries:
            run(*program, "-i", bench.msa(query), "-d", prefix, *options)
            rows = (line.split("\t") for line in out.read_text().splitlines())
            pairs |= {(query, row[1]) for row in rows if float(row[10]) < 0.001}
        return pairs

    queries, counts = bench.queries[:: 10 * bench.step(8)], []
    programs: list[list[Word]] = [["hhsearch"], ["hhblits", "-n", 1]]
    for program in programs:
        own, ours = (found(program, prefix, queries) for prefix in (bench.peer_database, exported))
        counts.append([program[0], len(queries), len(own), len(ours), len(own & ours)])
    table(["", "queries", "E < 0.001 in its own database", "in the export", "in both"], counts)


PARTS: dict[str, Callable[[Bench], None]] = {"update": update, "exchange": exchange}
