"""Takes out of a firmware module what would only fill a chip's heap.

Every name in a module stays in the heap for good, even one that only a type checker reads.
"""

import ast
from typing import NamedTuple

_FLAG = "TYPE_CHECKING"
_PAD = "pad"


class _Edit(NamedTuple):
    line: int  # from 1
    start: int  # in bytes of UTF-8, as `ast` counts columns
    stop: int
    text: bytes


def slim(source: str, word_bits: int = 32) -> str:
    """`source`, rewritten so that MicroPython's compiler makes less of it.

    Each `if TYPE_CHECKING:` block is left out. Each private constant becomes a `const(...)`, whose
    value the compiler puts where it is used. For 32-bit words, kernels lose their shifts by `pad`.
    """
    try:
        source = _fold_names(source)
    except SyntaxError:
        return source  # for the compiler to complain of
    return _without_pad(source) if word_bits == 32 else source


def _fold_names(source: str) -> str:
    """No line changes its number, so that a chip's tracebacks can be read beside the source."""
    module = ast.parse(source)
    names = [node for node in ast.walk(module) if isinstance(node, ast.Name)]
    edits = [
        _Edit(name.lineno, name.col_offset, name.col_offset + len(_FLAG), _in_place_of_flag(name))
        for name in names
        if name.id == _FLAG
    ]
    numbers: set[str] = set()
    for statement in module.body:
        if isinstance(statement, ast.Assign) and (
            name := _constant_name(statement, names, numbers)
        ):
            value = statement.value
            if _is_whole_number(value, numbers):
                numbers.add(name)
            last_line, end = value.end_lineno or 0, value.end_col_offset or 0
            edits.append(_Edit(value.lineno, value.col_offset, value.col_offset, b"const("))
            edits.append(_Edit(last_line, end, end, b")"))
    lines = source.encode().splitlines(keepends=True)
    for line, start, stop, text in sorted(edits, reverse=True):
        lines[line - 1] = lines[line - 1][:start] + text + lines[line - 1][stop:]
    return b"".join(lines).decode()


def _in_place_of_flag(name: ast.Name) -> bytes:
    return b"False" if isinstance(name.ctx, ast.Load) else b"pass  #"


def _constant_name(statement: ast.Assign, names: list[ast.Name], numbers: set[str]) -> str | None:
    """The private name that this statement alone sets to a constant, before any use of it."""
    target = statement.targets[0]
    if len(statement.targets) > 1 or not isinstance(target, ast.Name) or target.id[0] != "_":
        return None
    value = statement.value
    is_text = isinstance(value, ast.Constant) and isinstance(value.value, str | bytes)
    if not is_text and not _is_whole_number(value, numbers):
        return None
    others = (name for name in names if name.id == target.id and name is not target)
    later = all(isinstance(n.ctx, ast.Load) and n.lineno > target.lineno for n in others)
    return target.id if later and not target.id.endswith("__") else None


def _is_whole_number(node: ast.expr, numbers: set[str]) -> bool:
    """Whether the compiler can work `node` out, given the names in `numbers`."""
    match node:
        case ast.Constant(value):
            return type(value) is int
        case ast.Name(name):
            return name in numbers
        case ast.UnaryOp(ast.USub() | ast.Invert(), operand):
            return _is_whole_number(operand, numbers)
        case ast.BinOp(left, operator, right) if not isinstance(operator, ast.Div | ast.Pow):
            return _is_whole_number(left, numbers) and _is_whole_number(right, numbers)
    return False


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
