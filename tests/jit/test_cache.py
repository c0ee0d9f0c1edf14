"""A fault in the kernel cache costs a compilation, and no more."""

import errno
import os
import runpy
import shutil
import struct
import sys
from pathlib import Path
from types import ModuleType

import numba
import pytest

from survborrow.jit import compiler

FACTOR = 1234.5678
SOURCE = f"""
from survborrow.jit.compiler import kernel, step

@step
def scaled(x):
    return x * {FACTOR}

@kernel
def inner(x) -> float:
    return scaled(x)

@kernel
def outer(x):
    return inner(x) + 1
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    numba.config.reload_config()
    yield tmp_path / "cache"
    monkeypatch.undo()
    numba.config.reload_config()
    compiler.cache_folders.cache_clear()


@pytest.fixture
def start(cache, tmp_path, monkeypatch):
    """Gives the kernel as a new process would find it."""
    (tmp_path / "tiny.py").write_text(SOURCE, encoding="utf-8")
    monkeypatch.setitem(sys.modules, "tiny", ModuleType("tiny"))

    def fresh(*, choosing_folder=True):
        if choosing_folder:
            compiler.cache_folders.cache_clear()
        return runpy.run_path(str(tmp_path / "tiny.py"), run_name="tiny")["outer"]

    return fresh


def compiles(outer, x=2.0):
    """Whether a call, whose answer must be right, had to compile."""
    assert outer(x) == 2 * FACTOR + 1
    return any(kernel.entry.stats.cache_misses for kernel in (outer, outer.by_name["tiny.inner"]))


def files(folder, pattern="*"):
    return sorted(path for path in folder.rglob(pattern) if path.is_file())


def refusing(number):
    def refuse(*_, **__):
        raise OSError(number, os.strerror(number))

    return refuse


DAMAGE = {
    "empty": lambda content: b"",
    "truncated": lambda content: content[: len(content) // 2],
    "garbage": lambda content: bytes(range(256)) * 4,
    "zeroed": lambda content: bytes(len(content)),
}


@pytest.mark.parametrize("pattern", ["*", "inner*", "outer*"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_heals(start, cache, pattern, damage):
    assert compiles(start())
    for path in files(cache, pattern):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [compiles(start()), compiles(start())] == [True, False]


def test_a_flipped_bit_in_machine_code_is_noticed(start, cache):
    assert compiles(start())
    [path], constant = files(cache, "inner*"), struct.pack("d", FACTOR)
    content = bytearray(path.read_bytes())
    content[content.index(constant) + 5 if constant in content else len(content) // 2] ^= 1
    path.write_bytes(content)
    assert [compiles(start()), compiles(start())] == [True, False]


def test_code_for_other_argument_types_is_not_run(start, cache):
    assert [compiles(start(), 2.0), compiles(start(), 2)] == [True, True]
    for_floats, for_integers = files(cache, "outer*")
    shutil.copy(for_integers, for_floats)
    assert sorted([compiles(start(), 2.0), compiles(start(), 2)]) == [False, True]
    assert [compiles(start(), 2.0), compiles(start(), 2)] == [False, False]


def test_an_edited_kernel_is_compiled_again(start, tmp_path):
    assert compiles(start())
    (tmp_path / "tiny.py").write_text(SOURCE.replace("+ 1", "+ 10"), encoding="utf-8")
    assert start()(0.0) == 10


def test_two_versions_of_numba_keep_their_own_files(start, monkeypatch):
    assert compiles(start())
    with monkeypatch.context() as patch:
        patch.setattr(numba, "__version__", "0.0.1")
        assert compiles(start())
    assert not compiles(start())


def test_a_full_disk(start, cache, monkeypatch):
    opened = Path.open

    def full(path, mode="r", *arguments, **options):
        if mode == "xb":
            path.touch()
            refusing(errno.ENOSPC)()
        return opened(path, mode, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", full)
        assert [compiles(start()), compiles(start())] == [True, True]
    assert files(cache) == []
    assert [compiles(start()), compiles(start())] == [True, False]


def test_a_read_only_folder_is_read_and_what_it_lacks_is_kept_elsewhere(start, cache, tmp_path, monkeypatch):
    """Permissions would not stop root."""
    assert compiles(start())
    before, writable = files(cache), compiler.is_writable
    monkeypatch.setattr(compiler, "is_writable", lambda folder: cache not in folder.parents and writable(folder))
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda name: str(tmp_path / "home"))
    assert [compiles(start()), compiles(start(), 2), compiles(start(), 2)] == [False, True, False]
    assert (files(cache), len(files(tmp_path / "home"))) == (before, 2)


def test_a_folder_that_vanishes_is_made_again(start, cache):
    assert compiles(start())
    shutil.rmtree(cache)
    assert [compiles(start(choosing_folder=False)), compiles(start())] == [True, False]


def test_a_file_in_the_folders_place(start, cache, tmp_path):
    assert compiles(start())
    shutil.rmtree(cache)
    cache.touch()
    assert [compiles(start(choosing_folder=False)), compiles(start(choosing_folder=False))] == [True, True]
    assert files(tmp_path, "*.kernel") == []


@pytest.mark.parametrize("home", ["unwritable", "unknown"])
@pytest.mark.parametrize("package_is_writable", [True, False])
def test_no_home_to_write_to(start, tmp_path, monkeypatch, home, package_is_writable):
    (blocked := tmp_path / "file").touch()
    compiler.kernel_digest()  # kept, before the package is moved
    monkeypatch.setattr(compiler, "_PACKAGE", tmp_path / "package" if package_is_writable else blocked)
    monkeypatch.delenv("NUMBA_CACHE_DIR")
    numba.config.reload_config()
    monkeypatch.chdir(tmp_path)
    found = blocked if home == "unwritable" else Path("~")
    monkeypatch.setattr("platformdirs.user_cache_dir", lambda name: str(found / ".cache" / name))
    assert [compiles(start()), compiles(start())] == [True, not package_is_writable]
    assert not (tmp_path / "~").exists()


def test_line_ends_do_not_make_another_release_but_an_edit_does(tmp_path, monkeypatch):
    ours, copy = compiler.kernel_digest(), tmp_path / "survborrow"
    shutil.copytree(compiler._PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(compiler, "_PACKAGE", copy)
    for line_end in ("\n", "\r\n"):
        for path in copy.rglob("*.py"):
            path.write_text(path.read_text(encoding="utf-8"), encoding="utf-8", newline=line_end)
        assert compiler.kernel_digest.__wrapped__() == ours
    with (copy / "simulation" / "kernels" / "loop.py").open("a") as file:
        file.write("EDITED = True\n")
    assert compiler.kernel_digest.__wrapped__() != ours
