"""The engine gives the results of the stages as objects, and writes no file."""

import gzip
import multiprocessing
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from Bio import SeqIO

import hhforge
from hhforge import Database, DnaEngine, Engine, Query


@pytest.fixture(scope="module")
def engine(families: Database) -> Engine:
    return Engine(families, threads=2)


def test_hits_are_those_of_the_table(data: Path, families: Database, engine: Engine) -> None:
    table = hhforge.search(data / "queries.fa", families, evalue=1e-3)
    with (data / "queries.fa").open() as file:
        records = list(SeqIO.parse(file, "fasta"))
    found = engine.search(records, evalue=1e-3)
    rows = [(hits.query.name, hit.name, hit.alignment.query_end) for hits in found for hit in hits]
    assert rows == list(table[["query", "target", "query_end"]].itertuples(index=False, name=None))
    assert [hit.evalue for hits in found for hit in hits] == pytest.approx(table.evalue, rel=0.01)
    for record, hits in zip(records, found, strict=True):
        aligned = hits[0].alignment
        assert (
            aligned.query_row.replace("-", "")
            == record.seq[aligned.query_start : aligned.query_end]
        )
        assert len(aligned.query_row) == len(aligned.target_row) >= len(aligned.pairs) > 50


def test_no_file_is_written(engine: Engine, globin: str, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv("TMPDIR", "/nowhere")
    query = Query("hbb", globin)
    grown = engine.grow(query, rounds=1)
    assert grown.rounds == 1 and len(grown.alignment.rows) > 1 and len(grown.alignment) == 146
    assert Query.parse(str(grown.alignment)).rows == grown.alignment.rows
    assert engine.search(grown.alignment)[0].target.name == "globin"
    (domain,) = engine.annotate(query, engine, mode="deep")
    assert (domain.name, domain.tier) == ("globin", "fast") and domain.end - domain.start > 130
    assert not list(Path().iterdir())


def test_a_hit_that_fails_its_rule_is_a_remote_homolog(data: Path, globin: str) -> None:
    Path("cutoffs.tsv").write_text("name\tcutoff\nglobin\t5000\n")
    library = hhforge.build(data / "families", "strict.db", fields="cutoffs.tsv")
    engine, query = Engine(library), Query("hbb", globin)
    assert engine.annotate(query) == []
    (remote,) = engine.annotate(query, remote_homologs=True)
    (call,) = engine.annotate(query, rule="evalue")
    assert (remote.name, remote.is_call, call.is_call) == ("globin", False, True)
    found = hhforge.annotate({"hbb": globin}, library)
    assert found.domains.empty and list(found.homologs.cutoff) == ["5000 bits"]


def best(engine: Engine, sequence: str) -> str:
    return engine.search({"q": sequence})[0][0].name


def test_threads_and_processes_share_an_engine(engine: Engine, globin: str) -> None:
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(best, [engine] * 8, [globin] * 8)) == {"globin"}
    assert best(pickle.loads(pickle.dumps(engine)), globin) == "globin"
    child = multiprocessing.get_context("fork").Process(target=best, args=(engine, globin))
    child.start()
    child.join(60)
    assert child.exitcode == 0


def test_a_limit_says_that_it_cut(data: Path, engine: Engine) -> None:
    with (data / "queries.fa").open() as file:
        record = SeqIO.to_dict(SeqIO.parse(file, "fasta"))["SNRPA_DROME"]
    (one,), (both,) = engine.search([record], max_hits=1), engine.search([record], evalue=1e-3)
    assert (len(one), one.is_cut, len(both), both.is_cut) == (1, True, 2, False)


def test_dna_is_scanned(data: Path) -> None:
    with gzip.open(data / "operon.fa.gz", "rt") as text:
        sequences = SeqIO.to_dict(SeqIO.parse(text, "fasta"))
    hits = DnaEngine(data / "rrna.sto").scan(sequences)["operon"]
    assert ("16S_rRNA", 2300, 3842, "+") in [(h.name, h.start, h.end, h.strand) for h in hits]


def test_faults_name_their_cure(engine: Engine, globin: str) -> None:
    with pytest.raises(hhforge.UsageError, match="search has no option rounds"):
        engine.search(Query("q", globin), rounds=2)
    with pytest.raises(hhforge.UsageError, match="evalue"):
        engine.search(Query("q", globin), evalue=0)
    with pytest.raises(hhforge.UsageError, match=r"Query\(name, sequence\)"):
        engine.search(globin)  # type: ignore[arg-type]
    with pytest.raises(hhforge.InputError, match="odd"):
        engine.search({"odd": "MKV%L"})
    with pytest.raises(hhforge.InputError, match="no such database"):
        Engine("absent")


def test_weights_are_read_only_for_the_language_model(data: Path, tmp_path: Path) -> None:
    globin, database = data / "families/globin.a3m", tmp_path / "db"
    hhforge.build(globin, database)
    engine = pickle.loads(pickle.dumps(Engine(database, weights=tmp_path / "absent")))
    assert engine.search(Query("one", "MKVLAAGIVG"), no_language_model=True, evalue=1e-3) == []
    with pytest.raises(hhforge.InputError, match="model.safetensors: there is no such file"):
        hhforge.build(globin, database, language_model=True, weights=tmp_path / "absent")
