"""The steps that need only one module: what is there for type checkers and for 64-bit words."""

import ast
from collections.abc import Iterator

from speechflag.deploy.shrink.edits import Edit, apply_edits, replace

_FLAG = "TYPE_CHECKING"
_PAD = "pad"


def slim(source: str, word_bits: int = 32) -> str:
    """`source`, rewritten so that MicroPython's compiler makes less of it.

    Each `if TYPE_CHECKING:` block is left out. For 32-bit words, so is each shift by `pad`.
    """
    try:
        source = apply_edits(source, _flag_edits(ast.parse(source)))
    except SyntaxError:
        return source  # for the compiler to complain of
    return _without_pad(source) if word_bits == 32 else source


def _flag_edits(module: ast.Module) -> Iterator[Edit]:
    for node in ast.walk(module):
        match node:
            case ast.Assign([ast.Name(name)]) if name == _FLAG:
                yield from replace(node, "pass")
            case ast.Name(name, ast.Load()) if name == _FLAG:
                yield from replace(node, "False")


def _without_pad(source: str) -> str:
    """A kernel shifts by `pad` to restore a sign in a 64-bit word. In a 32-bit one, `pad` is 0."""
    module = ast.parse(source)
    kernels = [
        node
        for node in module.body
        if isinstance(node, ast.FunctionDef)
        and "micropython.viper" in map(ast.unparse, node.decorator_list)
        and _reads_pad(node)
    ]
    for kernel in kernels:
        _PadRemover().visit(kernel)
        if not _reads_pad(kernel):
            kernel.body = [statement for statement in kernel.body if not _sets_pad(statement)]
    return ast.unparse(module) if kernels else source


class _PadRemover(ast.NodeTransformer):
    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        changes_nothing = isinstance(node.op, ast.LShift | ast.RShift | ast.Add)
        return node.left if changes_nothing and _is_pad(node.right) else node


def _is_pad(node: ast.AST) -> bool:
    return isinstance(node, ast.Name) and node.id == _PAD


def _sets_pad(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Assign) and all(map(_is_pad, statement.targets))


def _reads_pad(kernel: ast.FunctionDef) -> bool:
    rest = (statement for statement in kernel.body if not _sets_pad(statement))
    return any(_is_pad(node) for statement in rest for node in ast.walk(statement))
