"""Where compiled code lives, and what a user is told while it compiles."""

import ast
import sys

from survborrow.jit import compiler

DECORATORS = {"kernel", "step", "vector_step", "inline_step"}


def imports(path):
    nodes = (node for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))) if isinstance(node, ast.ImportFrom))
    return [(node.module, alias.name) for node in nodes for alias in node.names if node.module.startswith("survborrow")]


def test_all_that_is_compiled_lies_in_a_kernels_folder_and_so_in_the_caches_key():
    paths = list(compiler._PACKAGE.rglob("*.py"))
    inside = [path for path in paths if path.parent.name == "kernels"]
    assert len(inside) > 20
    assert [
        path
        for path in paths
        if path not in inside and "jit" not in path.parts[-3:] and DECORATORS & {name for _, name in imports(path)}
    ] == []
    outside = {module for path in inside for module, _ in imports(path) if ".kernels" not in module}
    assert outside == {"survborrow.base.arrays", "survborrow.jit", "survborrow.jit.compiler"}


def test_a_terminal_is_told_and_a_pipe_only_if_asked(monkeypatch, capsys):
    monkeypatch.setattr(compiler, "cache_folders", lambda: ([], None))
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)

    def told(*, terminal, always):
        def double_it(x):
            return 2 * x

        monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
        monkeypatch.setattr(compiler._announcer, "announced", False)
        monkeypatch.setattr(compiler._announcer, "always", always)
        assert compiler.kernel(double_it)(2) == 4
        return [line.split()[0] for line in capsys.readouterr().err.splitlines()]

    assert told(terminal=False, always=False) == []
    assert told(terminal=False, always=True) == ["Compiling"]
    assert told(terminal=True, always=False) == ["Compiling"]
