"""No module of the project imports itself by way of others, or uses another's private members."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import grimp

ROOT = Path(__file__).parent.parent
PACKAGES = ("benchmarks", "edge", "firmware_bridge", "quantize", "training")


def private(name):
    return name.startswith("_") and not name.endswith("__")


def defined_and_used(source):
    """The private names that a module defines, and those that it takes from anything but `self`."""
    defined, used = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            defined.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            defined.add(node.id)
        elif isinstance(node, ast.ImportFrom):
            used.update(alias.name for alias in node.names)
        elif isinstance(node, ast.Attribute):
            if ast.unparse(node.value) not in ("self", "cls", "super()"):
                used.add(node.attr)
            elif isinstance(node.ctx, ast.Store):
                defined.add(node.attr)
    return set(filter(private, defined)), set(filter(private, used))


def reaches(sources):
    names = {module: defined_and_used(source) for module, source in sources.items()}
    ours = set().union(*(defined for defined, _ in names.values()))
    return {module: found for module, (defined, used) in names.items() if (found := used & ours - defined)}


def test_a_reach_by_attribute_or_by_import_is_seen():
    sources = {"a": "class A:\n def f(self): self._x = 1\n_y = 2", "b": "from a import _y", "c": "one._x, one._theirs"}
    assert reaches(sources) == {"b": {"_y"}, "c": {"_x"}}


def test_no_module_uses_anothers_private_members():
    paths = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    assert reaches({str(path.relative_to(ROOT)): path.read_text("utf-8") for path in paths}) == {}


def test_no_modules_import_each_other_even_within_functions():
    graph = grimp.build_graph(*PACKAGES, cache_dir=None, exclude_type_checking_imports=True)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    assert "edge.stream" in imports["edge.cleaner"]
    TopologicalSorter(imports).prepare()  # a CycleError lists the modules
