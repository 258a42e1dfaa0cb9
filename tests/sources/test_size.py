"""A source that would not fit is refused with a sample that does, and any source can be sampled."""

import hashlib
import re

import duckdb
import pandas as pd
import pytest
from exports import dropped, read, source_of, weekly

from hdflogit import InputError
from hdflogit.sources import size
from hdflogit.sources.reading import UNSAMPLED
from hdflogit.sources.receipts import export
from hdflogit.sources.registry import read_source
from hdflogit.sources.settings import Source
from hdflogit.support import database, memory

RECEIPTS = weekly(households=200).to_csv(index=False)


def sampled(households, share):
    return {h for h in households if int(hashlib.md5(h.encode()).hexdigest(), 16) < share * 2**128}


def test_too_many_rows_are_refused_early_with_a_sample_that_fits(tmp_path, monkeypatch):
    monkeypatch.setattr(size, "MOST_ROWS", 150)
    monkeypatch.setattr(export, "CHUNK_ROWS", 400)
    with pytest.raises(InputError, match=r"in its first 25% alone, .* limit is 150") as refusal:
        read(tmp_path, RECEIPTS)
    share = float(re.search(r"`sample: ([\d.]+)`", str(refusal.value))[1])
    extract = read(tmp_path, RECEIPTS, sample=share)
    households = sampled({f"h{number}" for number in range(200)}, share)
    assert set(extract.purchases["household"]) == set(extract.trips["household"]) == households
    assert len(extract.trips) == 4 * len(households) > 0
    assert dropped(extract)[UNSAMPLED] == 800 - len(extract.purchases)


@pytest.mark.slow
def test_the_rows_that_the_caller_will_make_count_against_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(size, "free_memory", lambda: 7e6)
    source = source_of(tmp_path, RECEIPTS)
    assert len(read_source(source, tmp_path / "out", brands=10, lengthened=False).trips) == 800
    with pytest.raises(InputError, match=r"GB of memory, .* is free\. .*`sample: 0\.\d+`"):
        read_source(source, tmp_path / "out", brands=10)


def test_a_national_panel_is_refused_only_if_it_cannot_be_read(monkeypatch):
    monkeypatch.setattr(size, "free_memory", lambda: 16e9)
    room = size.Room.of(
        Source(source="nielsen", categories=[{"name": "Tea"}]), brands=30, lengthened=True
    )
    room.require(size.Size(purchases=20_000_000, trips=150_000_000))
    with pytest.raises(InputError, match="GB of memory"):
        room.require(size.Size(purchases=20_000_000, trips=500_000_000))


@pytest.mark.slow
def test_another_source_gives_the_samples_households_whole(tmp_path):
    source = Source(source="journey", categories=[{"name": "Paper towels"}])
    whole = read_source(source, tmp_path / "out")
    part = read_source(source.model_copy(update={"sample": 0.1}), tmp_path / "out")
    for all_rows, rows in ((whole.purchases, part.purchases), (whole.trips, part.trips)):
        wanted = all_rows["household"].isin(sampled(all_rows["household"].unique(), 0.1))
        pd.testing.assert_frame_equal(all_rows[wanted].reset_index(drop=True), rows)


@pytest.mark.slow
def test_the_size_of_a_chunk_changes_nothing(tmp_path, monkeypatch):
    lines = weekly().sample(frac=1, random_state=0)
    receipts = pd.concat([lines, lines[lines["household"] == "h3"]]).to_csv(index=False)
    whole = read(tmp_path, receipts)
    monkeypatch.setattr(export, "CHUNK_ROWS", 7)
    for one, other in zip(whole, read(tmp_path, receipts), strict=True):
        pd.testing.assert_frame_equal(one, other)


@pytest.mark.parametrize("fetch", [duckdb.DuckDBPyRelation.fetchall, database.frame_of])
def test_a_query_that_outgrows_the_memory_names_the_remedy(fetch, tmp_path, monkeypatch):
    monkeypatch.setattr(database, "free_memory", lambda: 2e7)
    with (
        pytest.raises(InputError, match=r"do not fit .*`sample: 0\.1`"),
        database.scratch_database(tmp_path / "out", threads=1) as (db, _),
    ):
        fetch(db.sql("SELECT list(range) FROM range(10_000_000)"))


@pytest.mark.parametrize(
    ("groups", "file"),
    [("0::/job/step", "job/memory.max"), ("4:memory:/job\n0::/", "memory/memory.limit_in_bytes")],
)
def test_a_control_groups_limit_binds(groups, file, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "ALL_GROUPS", tmp_path)
    (tmp_path / "own").write_text(groups)
    (tmp_path / file).parent.mkdir()
    (tmp_path / file).write_text("max\n")
    assert memory.free_memory() > 0
    (tmp_path / file).write_text("1000000\n")
    assert memory.free_memory() == 0
