"""The cache of tables gives what a fresh build gives, whatever happens to its folder."""

import dataclasses
import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest

import hums
from hums.device.builder import build as builder
from hums.device.cache import fingerprint, store
from hums.device.cache.plain import from_plain, to_plain
from hums.device.cache.tables import cached_build, cached_tables
from hums.laws import Weibull

KEY = "ab" * 32
CAMERA = (files("hums.data") / "camera.toml").read_text("utf-8")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HUMS_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.delenv("HUMS_NO_CACHE", raising=False)
    monkeypatch.setattr(hums, "_IMPORTED_AT", time.time())
    return tmp_path / "cache"


@pytest.fixture
def builds(camera_tables, monkeypatch):
    """The calls of a `build` that answers at once, with a warning."""
    calls, solution = [], dataclasses.replace(camera_tables.solution, warnings=("mind the horizon",))

    def build(model, **settings):
        calls.append(model.name)
        return dataclasses.replace(camera_tables, name=model.name, solution=solution)

    monkeypatch.setattr(builder, "build", build)
    return calls


def test_a_hit_is_the_built_tables_with_their_whole_solution(builds, camera):
    fresh, stored = cached_build(camera), cached_build(camera)
    assert len(builds) == 1
    assert stored == fresh
    assert stored.solution == fresh.solution
    assert np.array_equal(stored.solution.policy.curve_values, fresh.solution.policy.curve_values)
    by_file = [cached_tables("camera") for _ in range(2)][1]
    assert len(builds) == 1
    assert (by_file, by_file.solution.model) == (fresh, fresh.solution.model)


@pytest.mark.parametrize(
    "words", [("replay", "LOG"), ("replay", "LOG", "--json"), ("export", "camera", "-o", "OUT", "--json")]
)
def test_a_command_prints_the_same_on_a_hit(words, builds, cli, camera_logbook, tmp_path):
    words = [{"LOG": camera_logbook, "OUT": tmp_path / "bundle"}.get(word, word) for word in words]
    miss, hit = cli(*words), cli(*words)
    assert len(builds) == 1
    assert "mind the horizon" in hit.stderr
    assert (hit.stdout, hit.stderr) == (miss.stdout, miss.stderr)


def test_the_model_its_name_and_the_options_each_count(builds, tmp_path):
    nameless = "\n".join(line for line in CAMERA.splitlines() if not line.startswith("name"))
    first, second = tmp_path / "first.toml", tmp_path / "second.toml"
    for path in (first, second):
        path.write_text(nameless)
        assert cached_tables(path).name == path.stem
    cached_tables(first, seed=1)
    cached_tables(first, seed=2)
    first.write_text(nameless + "\n[service]\nefficiency = 0.9\n")
    cached_tables(first)
    assert len(builds) == 5


def test_a_file_hides_the_bundled_model_of_its_name(builds, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cached_tables("camera")
    (tmp_path / "camera").write_text("not a model")
    with pytest.raises(hums.HumsError):
        cached_tables("camera")


def test_edited_code_never_gets_the_old_tables(builds, tmp_path, monkeypatch):
    assert {"/device/builder/build.py", "/include/hums.h", "scipy"} <= dict(fingerprint._files()).keys()
    source = tmp_path / "csrc" / "core.c"
    source.parent.mkdir()
    monkeypatch.setattr(fingerprint, "_ROOTS", (source.parent,))
    for text, built in (("int a;", 1), ("int b;", 2), ("int a;", 2)):
        source.write_text(text)
        os.utime(source, (1, 1))  # Neither its size nor its date gives the edit away.
        monkeypatch.setattr(hums, "_IMPORTED_AT", time.time())
        cached_tables("camera")
        assert len(builds) == built


def test_code_edited_while_it_runs_does_not_use_the_cache(builds, folder, monkeypatch):
    monkeypatch.setattr(hums, "_IMPORTED_AT", 0)
    cached_tables("camera")
    assert not folder.exists()


def test_a_law_of_the_users_own_is_not_cached(builds, camera, folder):
    class Own(Weibull):
        pass

    first, *others = camera.transitions
    own = dataclasses.replace(first, law=Own(2.0, 9000.0))
    cached_build(dataclasses.replace(camera, transitions=(own, *others)))
    assert not folder.exists()


def test_the_flag_and_the_variable_turn_it_off(builds, folder, cli, camera_logbook, monkeypatch):
    cli("replay", camera_logbook, "--no-cache")
    cli("export", "camera", "-o", folder.parent / "bundle", "--no-cache")
    assert not folder.exists()
    cli("replay", camera_logbook)
    cli("replay", camera_logbook, "--no-cache")
    monkeypatch.setenv("HUMS_NO_CACHE", "1")
    cli("replay", camera_logbook)
    assert len(builds) == 5


def test_any_damage_reads_as_a_miss(folder):
    store.write(KEY, b"first\nsecond")
    (path,) = folder.iterdir()
    whole = path.read_bytes()
    assert store.read(KEY) == b"first\nsecond"
    for place in range(len(whole)):
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]):
            path.write_bytes(damaged)
            assert store.read(KEY) is None
    (folder / f"{'cd' * 32}.tables").write_bytes(whole)
    assert store.read("cd" * 32) is None


def test_a_damaged_entry_is_built_again_and_replaced(builds, folder):
    fresh = cached_tables("camera")
    for path in folder.iterdir():
        path.write_bytes(path.read_bytes()[:-1])
    assert cached_tables("camera") == cached_tables("camera") == fresh
    assert len(builds) == 2


def test_a_folder_that_cannot_be_written_is_harmless(builds, folder, camera_tables):
    folder.write_text("a file is in the way, which stops even the superuser")
    assert cached_tables("camera").blob == camera_tables.blob


def test_a_user_with_no_home_has_no_cache(builds, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HUMS_CACHE_DIR")
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name, **_: Path("~/.cache", name))
    assert store.folder() is None
    cached_tables("camera")
    assert not list(tmp_path.iterdir())


def test_a_reader_among_writers_always_sees_one_whole_entry(folder):
    contents = [bytes([letter]) * 50_000 for letter in b"abcd"]

    def write_then_read(content):
        store.write(KEY, content)
        return store.read(KEY)

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_then_read, contents * 25)) <= set(contents)
    assert len(list(folder.iterdir())) == 1


@pytest.mark.parametrize(("bound", "value"), [("MOST_ENTRIES", 3), ("MOST_BYTES", 3500)])
def test_the_entry_used_longest_ago_goes_and_other_files_stay(bound, value, folder, monkeypatch):
    monkeypatch.setattr(store, bound, value)
    keys = [f"{index:064x}" for index in range(4)]
    for age, key in enumerate(keys[:3]):
        store.write(key, bytes(1000))
        os.utime(folder / f"{key}.tables", (age, age))
    (folder / "notes.tables").write_bytes(bytes(5000))
    store.read(keys[0])
    store.write(keys[3], bytes(1000))
    assert {path.stem for path in folder.iterdir()} == {"notes", keys[0], keys[2], keys[3]}


def test_values_come_back_with_their_types():
    value = (1, 1.0, True, -np.inf, [None, "tuple"], {2: b"\0"}, np.float32(0.1), hums.Status.WATCH)
    assert repr(from_plain(json.loads(json.dumps(to_plain(value))))) == repr(value)


@pytest.mark.parametrize(("module", "name"), [("pathlib", "Path"), ("hums.device.tables", "load_tables")])
def test_an_entry_can_name_only_this_packages_records(module, name):
    with pytest.raises(TypeError, match="not a record"):
        from_plain(["record", module, name, ["dict", []]])
