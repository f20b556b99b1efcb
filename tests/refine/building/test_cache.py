import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from texdebye.errors import InputError
from texdebye.models.pairs.rigid.particle import particle_classes
from texdebye.models.texture.harmonics import harmonics
from texdebye.refine.building import cache
from texdebye.refine.building.cache import (
    cache_folder,
    cache_size,
    cached_particle_classes,
    clear_cache,
)

POSITIONS = np.random.default_rng(0).uniform(0, 8, (12, 3))
REQUEST = {
    "positions": POSITIONS,
    "species": np.arange(12) % 2,
    "terms": harmonics("mmm", 4),
    "q_max": 20.0,
}


@pytest.fixture(autouse=True)
def counted(tmp_path, monkeypatch):
    """An empty cache, and a list that grows whenever classes are computed."""
    monkeypatch.setenv("TEXDEBYE_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("TEXDEBYE_CACHE_MB", raising=False)
    calls = []
    monkeypatch.setattr(
        cache, "particle_classes", lambda *a: calls.append(a) or particle_classes(*a)
    )
    return calls


def ask(**changes):
    """Through the cache, with the answer checked. Returns the entries that this added."""
    before = set(cache_folder().glob("*")) if cache_folder() else set()
    found, expected = (f(**REQUEST | changes) for f in (cached_particle_classes, particle_classes))
    for name in ("distances", "pair", "weights"):
        assert np.array_equal(getattr(found, name), getattr(expected, name))
    return list(set(cache_folder().glob("*")) - before) if cache_folder() else []


def test_the_same_content_is_counted_once(counted):
    ask()
    ask(
        positions=np.asfortranarray(POSITIONS), species=REQUEST["species"].astype(np.int8), q_max=20
    )
    for _ in range(2):
        ask(positions=POSITIONS[:1], species=np.zeros(1, int))
    assert len(counted) == 2


@pytest.mark.parametrize(
    "change",
    [
        {"positions": POSITIONS * (1 + 1e-12)},
        {"species": np.arange(12) // 6},
        {"terms": harmonics("4/m", 4)},
        {"q_max": 21.0},
    ],
)
def test_other_content_has_its_own_entry(change):
    assert len(ask() + ask(**change)) == 2


def flipped(data, place):
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


def test_damage_is_never_trusted(counted):
    (entry,) = ask()
    (other,) = ask(q_max=21.0)
    whole = entry.read_bytes()
    damaged = [b"", whole[:20], whole[:-1], whole + b"\0", bytes(len(whole)), other.read_bytes()]
    damaged += [flipped(whole, place) for place in (0, 8, 16, 23, 24, 40, 2000, len(whole) - 1)]
    for data in damaged:
        entry.write_bytes(data)
        ask()
        assert entry.read_bytes() == whole
    assert len(counted) == 2 + len(damaged)


@pytest.mark.parametrize(("name", "value"), [("FORMAT", 0), ("__version__", "0")])
def test_entries_of_another_version_are_not_used(counted, monkeypatch, name, value):
    ask()
    monkeypatch.setattr(cache, name, value)
    ask()
    assert len(counted) == 2


def test_the_least_recently_used_entry_goes_first(monkeypatch):
    (first,), (second,) = ask(q_max=21.0), ask(q_max=22.0)
    os.utime(first, (1000, 1000))
    os.utime(second, (2000, 2000))
    monkeypatch.setenv("TEXDEBYE_CACHE_MB", str(1.2 * cache_size() / 1e6))
    ask(q_max=21.0)
    (third,) = ask(q_max=23.0)
    assert set(cache_folder().iterdir()) == {first, third}
    monkeypatch.setenv("TEXDEBYE_CACHE_MB", "0")
    ask()
    assert cache_size() == 0


def test_only_abandoned_parts_and_own_files_are_deleted():
    (entry,) = ask()
    old, fresh = (entry.with_suffix(f".{digit * 32}.part") for digit in "01")
    foreign = entry.with_name("notes.classes")
    for path in old, fresh, foreign:
        path.write_text("x")
    os.utime(old, (0, 0))
    ask(q_max=21.0)
    assert fresh.exists() and not old.exists()
    size = 2 * entry.stat().st_size + 1
    assert (cache_size(), clear_cache()) == (size, size)
    assert list(cache_folder().iterdir()) == [foreign]


def test_writers_readers_and_cleaners_share_a_folder(monkeypatch):
    monkeypatch.setenv("TEXDEBYE_CACHE_MB", "0.01")

    def use(turn):
        return clear_cache() if turn % 7 == 0 else ask(q_max=20.0 + turn % 3)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(use, range(60)))
    assert cache_size() <= 10_000 and not list(cache_folder().glob("*.part"))


@pytest.mark.parametrize("setting", ["off", "file/cache"])
def test_without_a_folder_only_the_caching_is_lost(counted, tmp_path, monkeypatch, setting):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    monkeypatch.setenv("TEXDEBYE_CACHE", setting)
    assert ask() == ask() == []
    assert (len(counted), cache_size(), clear_cache()) == (2, 0, 0)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_the_default_folder_is_the_users(monkeypatch):
    monkeypatch.delenv("TEXDEBYE_CACHE")
    assert "texdebye" in cache_folder().parts


@pytest.mark.parametrize("written", ["lots", "-1", "nan"])
def test_a_bad_limit_is_refused(monkeypatch, written):
    monkeypatch.setenv("TEXDEBYE_CACHE_MB", written)
    with pytest.raises(InputError, match="TEXDEBYE_CACHE_MB"):
        ask()
