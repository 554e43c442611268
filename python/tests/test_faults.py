"""Errors, warnings and interrupts."""

import io
import logging
import os
import random
import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pandas as pd
import pytest
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

import hhforge
from hhforge import Database
from hhforge._inputs import Inputs


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"e_value": 1}, "search has no option e_value; choose from .*evalue"),
        ({"evalue": "small"}, "invalid value 'small'"),
        ({"evalue": -1}, "evalue is -1, but must be"),
        ({"evalue": True}, "takes a value for evalue"),
        ({"evalue": [1, 2]}, "takes one value for evalue"),
        ({"evalue": {"a": 1}}, "evalue takes text, paths or numbers, not dict"),
        ({"exhaustive": "no"}, "takes True or False for exhaustive"),
        ({"mode": "global"}, "local, semi-global"),
        ({"database": []}, "needs a value for database"),
        ({"format": "hhr"}, "only the format tsv"),
        ({"shard": "1/2"}, "a shard has no result"),
        ({"output": "-"}, "cannot be read back"),
        ({"output": "/dev/null"}, "cannot be read back"),
    ],
)
def test_a_wrong_option(families: Database, options: dict[str, Any], message: str) -> None:
    with pytest.raises(hhforge.UsageError, match=message):
        hhforge.search({"q": "MKVLW"}, **({"database": families} | options))


def test_each_kind_of_failure_has_its_class(data: Path, families: Database) -> None:
    with pytest.raises(ValueError, match=r"is no stage; choose from .*annotate"):
        hhforge.run("blast")
    with pytest.raises(hhforge.UsageError, match=r"only an \.ffindex"):
        hhforge.msa({"q": "MKVLW"}, families, "q.a3m")
    with pytest.raises(OSError, match=r"missing\.fa"):
        hhforge.search("missing.fa", families)
    with pytest.raises(hhforge.InputError, match="hhforge build"):
        Database(data)
    with pytest.raises(hhforge.InputError, match="record bad"):
        hhforge.search({"good": "MKVLW", "bad": "MK!"}, families, strict=True)
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("queries", "message"),
    [
        ({"q\nr": "MKV"}, "one line"),
        ({"q": ">q\nMKV\n>r\nMRV"}, "an alignment in place of a sequence"),
        ({"q": float("nan")}, "nan in place of a sequence"),
        ({"q": Path("globin.fa")}, "in place of a sequence"),
        (pd.Series({"q": "MKVLW"}), "to_dict"),
        (pd.DataFrame({"name": ["q"]}), "a DataFrame is no input"),
        (io.StringIO(">q\nMKV\n"), "a StringIO is no input"),
        (SeqRecord(Seq("MKVLW")), "a SeqRecord is no input"),
        ([Seq("MKVLW")], "a sequence needs a name"),
        ("MKVLW" * 60, "a sequence needs a name"),
    ],
)
def test_what_is_no_input_is_named(families: Database, queries: Inputs, message: str) -> None:
    with pytest.raises(hhforge.Error, match=message):
        hhforge.search(queries, families)


def test_all_rejects_reach_the_caller(families: Database, globin: str) -> None:
    bad = {f"bad{number}": "MK!" for number in range(30)}
    with pytest.warns(hhforge.RunWarning) as caught:
        hits = hhforge.search({"good": globin} | bad, families)
    assert set(hits["query"]) == {"good"}
    (only,) = (warning.message for warning in caught)
    assert isinstance(only, hhforge.RejectWarning) and only.rejects is not None
    assert only.rejects.record.tolist() == list(bad) and "record bad0" in str(only)
    assert {warning.filename for warning in caught} == {__file__}


def test_limits_warn_and_notes_are_logged(
    data: Path, families: Database, caplog: pytest.LogCaptureFixture
) -> None:
    with caplog.at_level(logging.INFO), pytest.warns(hhforge.RunWarning, match="max-hits"):
        hhforge.search(data / "queries.fa", families, max_hits=1, stats=True)
    assert {record.name for record in caplog.records} == {"hhforge"}


def test_other_threads_run_during_a_call(families: Database, globin: str) -> None:
    # The pipe holds less than this, so the writer must run while the call is reading.
    text = f">q\n{globin}" + "\n" * (1 << 20)
    os.mkfifo("pipe")
    with ThreadPoolExecutor() as pool:
        pool.submit(Path("pipe").write_text, text)
        assert hhforge.search("pipe", families).target[0] == "globin"


def test_ctrl_c_stops_a_call_and_the_same_call_resumes(caplog: pytest.LogCaptureFixture) -> None:
    # A shell starts its background jobs with this signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    rng = random.Random(1)
    letters = "ACDEFGHIKLMNPQRSTVWY"
    queries = {f"p{number}": "".join(rng.choices(letters, k=12)) for number in range(6000)}
    database = hhforge.build({"p0": queries["p0"]}, "x.db")
    checkpoint, is_over = Path("hits.tsv.checkpoint"), threading.Event()

    def interrupt_after_a_unit() -> None:
        while not is_over.wait(0.001):
            # More than the fingerprint takes, so a unit has been saved.
            if checkpoint.exists() and checkpoint.stat().st_size > 4_000:
                return signal.raise_signal(signal.SIGINT)

    with ThreadPoolExecutor() as pool, pytest.raises(KeyboardInterrupt):
        pool.submit(interrupt_after_a_unit)
        try:
            hhforge.search(queries, database, "hits.tsv", threads=1)
        finally:
            is_over.set()
    assert sorted(os.listdir()) == ["hits.tsv.checkpoint", "x.db"]

    with pytest.raises(hhforge.CheckpointError, match="evalue"):
        hhforge.search(queries, database, "hits.tsv", evalue=0.5)
    with caplog.at_level(logging.INFO):
        resumed = hhforge.search(queries, database, "hits.tsv")
    assert "finished unit(s) skipped" in caplog.text
    pd.testing.assert_frame_equal(resumed, hhforge.search(queries, database))
