"""Writes each whole-number constant's value where its name was, in every module."""

import ast
import operator
from collections import Counter
from collections.abc import Callable, Iterator, Mapping

from speechflag.deploy.shrink.edits import Edit, apply_edits, replace

_Numbers = dict[str, dict[str, int]]  # by module, then by name

_OPERATORS: dict[type[ast.operator], Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.FloorDiv: operator.floordiv,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.BitOr: operator.or_,
}


def inline_numbers(sources: Mapping[str, str]) -> dict[str, str]:
    """Rewrite a whole program. A constant is a module's NAME that is set once, to a number."""
    trees = {module: ast.parse(source) for module, source in sources.items()}
    fixed = {name for tree in trees.values() for name in _looked_up_at_run_time(tree, trees)}
    numbers = {module: _numbers_of(tree, fixed) for module, tree in trees.items()}
    return {
        module: apply_edits(source, _edits(trees[module], numbers[module], numbers))
        for module, source in sources.items()
    }


def _module_aliases(tree: ast.Module, modules: Mapping[str, object]) -> dict[str, str]:
    return {
        alias.asname or alias.name: f"{node.module}.{alias.name}"
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if f"{node.module}.{alias.name}" in modules
    }


def _looked_up_at_run_time(tree: ast.Module, modules: Mapping[str, object]) -> Iterator[str]:
    aliases = _module_aliases(tree, modules)
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ast.Name(owner), _, ast.Load()) if owner in aliases:
                pass
            case ast.Attribute(attr=name) | ast.Constant(str(name)):
                yield name


def _numbers_of(tree: ast.Module, fixed: set[str]) -> dict[str, int]:
    names = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    times_set = Counter(name.id for name in names if not isinstance(name.ctx, ast.Load))
    numbers: dict[str, int] = {}
    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Name(name)], expression) if name.isupper() and name not in fixed:
                value = _evaluate(expression, numbers)
                if value is not None and times_set[name] == 1:
                    numbers[name] = value
    return numbers


def _evaluate(node: ast.expr, known: Mapping[str, int]) -> int | None:
    match node:
        case ast.Constant(value) if type(value) is int:
            return value
        case ast.Name(name):
            return known.get(name)
        case ast.UnaryOp(ast.USub(), operand):
            return _evaluate(ast.BinOp(ast.Constant(0), ast.Sub(), operand), known)
        case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
            first, second = _evaluate(left, known), _evaluate(right, known)
            if first is not None and second is not None:
                return _OPERATORS[type(operation)](first, second)
    return None


def _edits(tree: ast.Module, own: Mapping[str, int], numbers: _Numbers) -> Iterator[Edit]:
    aliases = _module_aliases(tree, numbers)
    known = dict(own)
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and (theirs := numbers.get(str(node.module))):
            known |= {a.asname or a.name: theirs[a.name] for a in node.names if a.name in theirs}
            node.names = [alias for alias in node.names if alias.name not in theirs]
            yield from replace(node, ast.unparse(node) if node.names else "pass")
    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Name(name)]) if name in own:
                yield from replace(statement, "pass")
                continue
        for node in ast.walk(statement):
            match node:
                case ast.Name(name) if name in known:
                    yield from replace(node, f"({known[name]})")
                case ast.Attribute(ast.Name(owner), name) if name in numbers.get(
                    aliases.get(owner, ""), ()
                ):
                    yield from replace(node, f"({numbers[aliases[owner]][name]})")
