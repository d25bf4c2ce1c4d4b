"""Every public name explains itself, shows its source, and keeps its name in pickles."""

import abc
import doctest
import inspect
import pickle
import re

import cloudpickle
import matplotlib.pyplot as plt
import pytest
from IPython.core.interactiveshell import InteractiveShell

import popcollide as pc


def public(module, prefix):
    values = {prefix + name: getattr(module, name) for name in module.__all__}
    return {name: value for name, value in values.items() if not inspect.ismodule(value)}


NAMES = public(pc, "") | public(pc.plot, "plot.") | public(pc.library, "library.")
METHODS = {
    f"{owner}.{name}": getattr(kind, name)
    for owner, kind in public(pc, "").items()
    if inspect.isclass(kind)
    for name in vars(kind)
    if not name.startswith("_") and inspect.isroutine(getattr(kind, name))
}
CALLABLES = NAMES | METHODS


@pytest.mark.parametrize("name", CALLABLES)
def test_the_example_runs_and_prints_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = CALLABLES[name].__doc__
    example = doctest.DocTestParser().get_doctest(text, {"pc": pc}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    plt.close("all")
    assert attempted > 0 and failed == 0


@pytest.mark.parametrize("name", sorted(CALLABLES.keys() - {"Changes", "library.Role"}))
def test_the_arguments_are_explained(name):
    value = CALLABLES[name]
    text = inspect.getdoc(value).partition("Examples:")[0]
    explained = re.findall(r"^    (\w+(?:, \w+)*):", text, re.M)
    arguments = {k for k in inspect.signature(value).parameters if k != "self" and k[0] != "_"}
    assert arguments <= set(", ".join(explained).split(", "))


@pytest.mark.parametrize("name", [k for k, v in CALLABLES.items() if inspect.isroutine(v)])
def test_the_result_and_the_errors_are_explained(name):
    signature, text = inspect.signature(CALLABLES[name]), CALLABLES[name].__doc__
    assert ("Returns:" in text) == (signature.return_annotation not in (None, "None"))
    assert "Raises:" in text or set(signature.parameters) == {"self"}


@pytest.mark.parametrize("name", NAMES)
def test_inspect_and_ipython_show_the_source(name):
    definition = rf"(def|class) {name.rpartition('.')[2]}\b"
    assert re.search(definition, inspect.getsource(NAMES[name]))
    shown = InteractiveShell.instance().inspector.info(NAMES[name], detail_level=1)
    assert re.search(definition, shown["source"])


@pytest.mark.parametrize("dumps", [pickle.dumps, cloudpickle.dumps])
@pytest.mark.parametrize("name", NAMES)
def test_pickles_name_no_private_module(name, dumps):
    for protocol in (0, pickle.HIGHEST_PROTOCOL):
        data = dumps(NAMES[name], protocol)
        assert not re.search(rb"popcollide[\w.]*\._", data)
        assert pickle.loads(data) is NAMES[name]


class Mine(pc.Simulation, abc.ABC):
    pass


def test_a_subclass_pickles_under_its_own_name():
    assert type(pickle.loads(pickle.dumps(Mine(pc.Backup(), 5)))) is Mine
