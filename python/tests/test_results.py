"""What the functions return."""

import os
import pickle
import re
from pathlib import Path

import pandas as pd
import pytest
from Bio import SeqIO

import hhforge
from hhforge import Database


def test_a_database_is_looked_into(families: Database) -> None:
    assert len(families) == 6
    assert families.names()[0] == "RRM_1"
    assert "globin" in families and "Globin" not in families
    assert families.a3m("globin").count(">") == 4
    assert pickle.loads(pickle.dumps(families)).names() == families.names()
    with pytest.raises(KeyError, match="nothing"):
        families.a3m("nothing")


def test_fields_are_text_and_hide_nothing(globin: str) -> None:
    Path("fields.csv").write_text("name,code,length\nhbb,007,long\n")
    database = hhforge.build({"hbb a globin": globin}, "x.db", fields="fields.csv")
    assert database.info("hbb") == {
        "name": "hbb",
        "length": len(globin),
        "description": "a globin",
        "code": "007",
        "extra_length": "long",
    }
    os.chdir("..")
    hits = hhforge.search({"NA": globin, "1e3": globin}, database)
    assert hits[["query", "code"]].values.tolist() == [["NA", "007"], ["1e3", "007"]]


def test_hits_are_those_of_the_file(data: Path, families: Database) -> None:
    hits = hhforge.search(data / "queries.fa", families, "hits.tsv.gz", evalue=1e-3)
    best = hits.drop_duplicates("query")
    assert best.target.tolist() == ["globin", "RRM_1", "Pkinase"]
    pd.testing.assert_frame_equal(hits, pd.read_csv("hits.tsv.gz", sep="\t"))


def test_the_sequences_of_a_dict_stay_apart(families: Database, globin: str) -> None:
    aligned = {"a": globin, "b": f"{globin[:50]}-{globin[51:]}"}
    assert set(hhforge.search(aligned, families)["query"]) == {"a", "b"}
    assert list(hhforge.msa(aligned, families, rounds=1)) == ["a", "b"]
    assert len(hhforge.build(aligned, "x.db")) == 2
    assert len(hhforge.build(aligned, "y.db", input_format="aligned-fasta")) == 1


def test_biopythons_records_are_sequences(data: Path, families: Database) -> None:
    with (data / "queries.fa").open() as file:
        records = SeqIO.to_dict(SeqIO.parse(file, "fasta"))
    expected = hhforge.search(data / "queries.fa", families)
    pd.testing.assert_frame_equal(hhforge.search(records, families), expected)


def test_an_output_is_read_where_it_was_written(
    globin: str, monkeypatch: pytest.MonkeyPatch
) -> None:
    home = Path("home").absolute()
    home.mkdir()
    monkeypatch.setenv("HOME", str(home))
    hhforge.build({"hbb": globin}, "~/x.db")
    assert Database("~/x.db").names() == ["hbb"]
    for output in ["~/hits.tsv", "~/hits.csv.gz"]:
        assert hhforge.search({"q": globin}, "~/x.db", output).target.tolist() == ["hbb"]
    with pytest.raises(hhforge.Error, match="cannot be written as .zip"):
        hhforge.search({"q": globin}, "~/x.db", "~/hits.zip")
    assert (os.listdir(), len(os.listdir(home))) == (["home"], 3)


def test_names_come_back_as_they_were_given(families: Database, globin: str) -> None:
    queries = dict.fromkeys(["-ctrl", "=x", "'a", "-1"], globin)
    found = hhforge.annotate(queries, families)
    assert found.proteins["query"].tolist() == found.domains["query"].tolist() == list(queries)
    assert found.dna_features is None


def test_dna_features_are_a_table(data: Path, families: Database) -> None:
    found = hhforge.annotate(data / "operon.fa.gz", families, dna_models=data / "rrna.sto")
    assert found.dna_features is not None
    assert set(found.dna_features.type) == {"rRNA"}
    assert (found.dna_features.start < found.dna_features.end).all()


def test_bins_and_depths_are_tables(data: Path, families: Database) -> None:
    bins, depth = data / "bins.tsv", data / "depth.txt"
    tables = hhforge.annotate(data / "contigs.fa.gz", families, bins=bins, depth=depth).tables
    assert tables["bins"].bases.tolist() == [21000, 17500]
    globin = tables["bin-counts"].set_index("target").loc["globin"]
    assert (globin["bin.1"], globin["bin.2"]) == (0, 1)
    assert tables["depth-counts"].set_index("target")["day1.bam"]["globin"] == 4.5
    assert "modules" not in tables


def test_no_hits_have_the_same_columns(families: Database, globin: str) -> None:
    none = hhforge.search({"q": globin}, families, evalue=1e-300)
    assert none.empty
    assert none.dtypes.equals(hhforge.search({"q": globin}, families).dtypes)


def test_an_evalue_below_any_float_is_zero(data: Path) -> None:
    sevenless = "".join((data / "queries.fa").read_text().split(">")[3].splitlines()[1:])
    database = hhforge.build({"a": sevenless}, "x.db")
    assert hhforge.search({"a": sevenless}, database, "hits.tsv").evalue[0] == 0
    assert re.search(r"\de-\d{4}\t|\de-[4-9]\d\d\t", Path("hits.tsv").read_text())


def test_several_databases_count_as_one(families: Database, globin: str) -> None:
    hhforge.build({"hbb": globin}, "-other.db")
    hits = hhforge.search({"q": globin}, [families, "-other.db"], evalue=1e-3)
    assert set(hits.database) == {"families.db", "-other.db"}


def test_alignments_come_by_name_and_in_order(families: Database, globin: str) -> None:
    alignments = hhforge.msa({"sp|z": globin, "a": "MKWWHHCC"}, families, rounds=1)
    assert list(alignments) == ["sp|z", "a"]
    assert alignments["sp|z"].startswith(f">sp|z\n{globin}\n>")
    assert alignments["a"] == ">a\nMKWWHHCC\n"


def test_contigs_and_proteins_are_annotated(data: Path, families: Database) -> None:
    inputs = [data / "contigs.fa.gz", data / "queries.fa"]
    found = hhforge.annotate(inputs, families, "out", all_domains=True)
    assert Path("out/report.html").exists()
    proteins = found.proteins.set_index("query")
    assert proteins.architecture["HBB_HUMAN"] == "globin"
    assert proteins.start.isna().tolist() == (proteins["sample"] == "queries").tolist()
    assert proteins.domains.sum() == found.domains.domain.count()
    for table, name in [(found.domains, "domains"), (found.proteins, "proteins")]:
        plain = pd.read_csv(f"out/{name}.tsv", sep="\t").dropna(axis="columns", how="all")
        assert list(table.select_dtypes("number")) == list(plain.select_dtypes("number"))


def test_any_stage_runs_and_in_shards(data: Path) -> None:
    for shard in ["1/2", "2/2"]:
        hhforge.run("ingest", inputs=data / "seeds.fa", output="out", shard=shard)
    summary = hhforge.run("ingest", inputs=data / "seeds.fa", output="out", merge=2, threads=None)
    assert (summary.records, summary.rejected, summary.rejects_file) == (18, 0, None)


def test_a_keyword_overrides_a_preset_even_with_its_default(data: Path, families: Database) -> None:
    Path("strict.toml").write_text("evalue = 1e-300\n")
    assert hhforge.search(data / "queries.fa", families, preset="strict.toml").empty
    assert not hhforge.search(data / "queries.fa", families, preset="strict.toml", evalue=1).empty


def test_the_manuals_code_runs(data: Path) -> None:
    for name, source in [
        ("msas", "families"),
        ("proteins.fa", "queries.fa"),
        ("contigs.fa", "contigs.fa.gz"),
        ("query.a3m", "families/globin.a3m"),
    ]:
        Path(name).symlink_to(data / source)
    page = (data.parents[1] / "docs" / "python.md").read_text()
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})  # noqa: S102
    assert Path("annotation/report.html").exists()
    assert "\n>globin" in Path("query.hhr").read_text()
