"""Every public name is described in full, its examples run, and the reference is current."""

import doctest
import inspect
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

import hums

reference = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "scripts/python_reference.py")))

PUBLIC = {
    f"{package}.{name}": thing
    for package, name, thing, earlier in reference.public_names()
    if callable(thing) and not earlier
}
PUBLIC |= {
    f"hums.Monitor.{name}": method for name, method in vars(hums.Monitor).items() if not name.startswith("_")
}
#: Words of the examples that solve a model or compile the core.
COSTLY = re.compile(
    r"\b(build|Monitor|as_tables|export|replay|evaluate|solve_for_device|fit_model|backtest|footprint"
    r"|plan_fleet|write_report|write_firmware|measure_detection)\("
)


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_is_whole(name):
    thing = PUBLIC[name]
    parts, signature = reference.sections(thing), reference.signature(thing)
    assert parts[""]
    assert ">>>" in parts["Examples"]
    listed = reference.entries(parts.get("Parameters", parts.get("Attributes", "")))
    described = {word for head, _ in listed for word in re.findall(r"\w+", head.partition(" : ")[0])}
    assert described >= set(signature.parameters)
    if "Parameters" in parts and not any(
        each.kind == each.VAR_KEYWORD for each in signature.parameters.values()
    ):
        assert described == set(signature.parameters)
    if not inspect.isclass(thing):
        assert ("Returns" in parts) == (signature.return_annotation is not None)


def run_examples(name):
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, None)
    report = []
    results = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(test, out=report.append)
    assert results.attempted
    assert not results.failed, "".join(report)


def is_costly(name):
    return bool(COSTLY.search(reference.sections(PUBLIC[name]).get("Examples", "")))


@pytest.mark.parametrize("name", [name for name in PUBLIC if not is_costly(name)])
def test_quick_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(name)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PUBLIC if is_costly(name)])
def test_examples_that_solve_or_compile_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(name)


def test_the_pages_are_current():
    written = {page.name: page.read_text("utf-8") for page in reference.FOLDER.iterdir()}
    assert written == reference.pages(), "run python scripts/python_reference.py"
