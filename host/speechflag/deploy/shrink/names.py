"""Makes the private names and the parameters of all modules share a few short ones."""

import ast
import io
import itertools
import tokenize
from collections.abc import Iterator, Mapping

from speechflag.deploy.shrink.edits import Edit, apply_edits

_Function = ast.FunctionDef | ast.AsyncFunctionDef


def shorten_names(sources: Mapping[str, str]) -> dict[str, str]:
    """Rewrite a whole program. Public names stay, so that a loader or the REPL can use them."""
    trees = {module: ast.parse(source) for module, source in sources.items()}
    fixed = {name for tree in trees.values() for name in _names_that_must_stay(tree)}
    sources = {
        module: apply_edits(source, _parameter_edits(trees[module], fixed))
        for module, source in sources.items()
    }
    tokens = {module: _private_tokens(source, fixed) for module, source in sources.items()}
    families = [
        {token.string for module in family for token in tokens[module]}
        for family in _families(trees)
    ]
    short = _share_names(families)
    return {
        module: apply_edits(source, (_token_edit(token, short) for token in tokens[module]))
        for module, source in sources.items()
    }


def _names_that_must_stay(tree: ast.Module) -> Iterator[str]:
    """Those that a keyword, a string or an import may refer to."""
    for node in ast.walk(tree):
        match node:
            case ast.keyword(arg=str(name)) | ast.Constant(str(name)) | ast.alias(name):
                yield name


def _parameter_edits(tree: ast.Module, fixed: set[str]) -> Iterator[Edit]:
    """Only outermost functions change, so that a name means the same all through each."""
    for function in _outermost_functions(tree):
        parameters = [node for node in function.args.args if node.arg not in (*fixed, "self")]
        short = {node.arg: f"_{number}" for number, node in enumerate(parameters)}
        inside = (node for statement in function.body for node in ast.walk(statement))
        for node in itertools.chain(parameters, inside):
            if isinstance(node, ast.Name | ast.arg):
                name = node.id if isinstance(node, ast.Name) else node.arg
                if name in short:
                    stop = node.col_offset + len(name.encode())
                    yield Edit(node.lineno, node.col_offset, stop, short[name])


def _outermost_functions(node: ast.AST) -> Iterator[_Function]:
    """Less those that bind a name in a way that `_parameter_edits` would miss."""
    binders = (ast.Global, ast.Nonlocal, ast.ClassDef, _Function)
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, _Function):
            yield from _outermost_functions(child)
            continue
        inside = [part for statement in child.body for part in ast.walk(statement)]
        aliases = {part.name for part in inside if isinstance(part, ast.ExceptHandler)}
        aliases |= {part.asname for part in inside if isinstance(part, ast.alias)}
        rebound = aliases & {parameter.arg for parameter in child.args.args}
        if not rebound and not any(isinstance(part, binders) for part in inside):
            yield child


def _private_tokens(source: str, fixed: set[str]) -> list[tokenize.TokenInfo]:
    return [
        token
        for token in tokenize.generate_tokens(io.StringIO(source).readline)
        if token.type == tokenize.NAME
        and token.string[0] == "_"
        and token.string[1:2].isalpha()
        and token.string not in fixed
    ]


def _families(trees: Mapping[str, ast.Module]) -> list[set[str]]:
    """The modules in groups. One object can get attributes from all the modules of a group."""
    family_of = {module: {module} for module in trees}
    for module, tree in trees.items():
        for parent in _modules_of_base_classes(tree):
            if parent in family_of:
                joined = family_of[module] | family_of[parent]
                family_of |= dict.fromkeys(joined, joined)
    return list(family_of.values())


def _modules_of_base_classes(tree: ast.Module) -> Iterator[str]:
    """For `Base` and for `module.Base`, each module that it may come from."""
    classes = (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef))
    bases = [list(map(ast.unparse, node.bases)) for node in classes]
    roots = {base.partition(".")[0] for each in bases if "Protocol" not in each for base in each}
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            for alias in node.names:
                if (alias.asname or alias.name) in roots:
                    yield from (str(node.module), f"{node.module}.{alias.name}")


def _share_names(families: list[set[str]]) -> dict[str, str]:
    """A short name for each name, such that no two in one family get the same."""
    short: dict[str, str] = {}
    for name in sorted(set().union(*families)):
        taken = {short.get(other) for family in families if name in family for other in family}
        # Parameters are `_0` and up. No function has a hundred.
        short[name] = next(f"_{n}" for n in itertools.count(100) if f"_{n}" not in taken)
    return short


def _token_edit(token: tokenize.TokenInfo, short: Mapping[str, str]) -> Edit:
    line, column = token.start
    start = len(token.line[:column].encode())
    return Edit(line, start, start + len(token.string.encode()), short[token.string])
