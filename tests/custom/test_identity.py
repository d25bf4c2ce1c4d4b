"""A protocol is what it was when it was made, wherever it runs, or else it says so."""

import functools
import importlib
import pickle
import random
import sys
from collections import defaultdict, namedtuple
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from user_rules import Load

import popcollide as pc


def highest(protocol):
    simulation = pc.Simulation(protocol, 5, seed=1)
    simulation.run()
    return max(simulation.counts())


def up_to(limit):
    """A rule that counts up to what `limit()` gives."""

    @pc.rule(Load)
    def up(a, b):
        if a.load < limit():
            a.load += 1

    return up()


def test_containers_are_kept_as_they_were():
    listed, nested, spaced = [3], {"k": (np.array([3]),)}, SimpleNamespace(k=3)
    limits = (lambda: listed[0], lambda: nested["k"][0][0], lambda: spaced.k)
    before = [up_to(limit) for limit in limits]
    listed[0] = nested["k"][0][0] = spaced.k = 7
    after = [up_to(limit) for limit in limits]
    assert [highest(protocol) for protocol in before + after] == [3, 3, 3, 7, 7, 7]
    assert len(pc.sweep(before + after, n=5, trials=1)) == 6


def test_a_class_that_has_changed_is_refused():
    class Settings:
        K = 3

    protocol = up_to(lambda: Settings.K)
    assert highest(protocol) == 3
    Settings.K = 7
    for use in (highest, pickle.dumps, functools.partial(pc.sweep, n=5)):
        with pytest.raises(ValueError, match="K has changed"):
            use(protocol)
    assert highest(up_to(lambda: Settings.K)) == 7


@pytest.mark.parametrize("folder", ["mine", "site-packages"])
def test_a_modules_constants_travel_and_count(folder, tmp_path, monkeypatch):
    (tmp_path / folder).mkdir()
    (tmp_path / folder / "own_limits.py").write_text(
        "import own_limits\nK = 3\n"
        "def up(x, y):\n    return (x + 1, y) if x < own_limits.K else None\n"
    )
    monkeypatch.syspath_prepend(tmp_path / folder)
    monkeypatch.delitem(sys.modules, "own_limits", raising=False)
    module = importlib.import_module("own_limits")
    pickled = pickle.dumps(first := pc.Transitions(module.up))
    module.K = 7
    assert pickle.loads(pickled) == first != pc.Transitions(module.up)
    simulation = pc.Simulation(pickle.loads(pickled), {0: 5})
    simulation.run()
    assert simulation.counts() == {3: 5}


def test_special_methods_count():
    def made(sign):
        source = f"""
@dataclass(frozen=True)
class State:
    v: int
    def __gt__(self, other):
        return self.v {sign} other.v
def win(x, y):
    return (State(x.v), x) if x > y else None"""
        exec(source, namespace := {"dataclass": dataclass, "__name__": "__main__"})
        return pc.Transitions(namespace["win"])

    assert made(">") == made(">") != made("<")


def test_chance_from_elsewhere_is_found_behind_classes_and_containers():
    class Dice:
        generator = np.random.default_rng(1)

        @staticmethod
        def roll():
            return random.random()

    partial, table = functools.partial(random.randrange, 2), {"k": lambda: random.random()}
    for limit in (
        lambda: Dice.generator.random(),
        lambda: Dice.roll(),
        partial,
        lambda: table["k"](),
    ):
        with pytest.raises(ValueError, match="rng"):
            up_to(limit)


def test_agents_behave_as_the_users_class():
    @dataclass(order=True)
    class Agent:
        x: int = 0

    @pc.rule(Agent)
    def climb(a, b):
        match a:
            case Agent(x=0) if b == Agent(0):
                a.x = 1
            case _ if a > b and isinstance(b, Agent):
                b.x = a.x

    assert highest(climb()) == 1


def test_a_parameter_keeps_a_column_whatever_its_name():
    @pc.rule(Load)
    def idle(a, b, *, seed):
        pass

    table = pc.sweep([idle(seed=1), idle(seed=2)], n=2, trials=1)
    assert table["seed_parameter"].tolist() == [1, 2]


def edited(source, edit):
    """Protocols that count up to `limit()`, made before and after an edit of what it reads."""
    prelude = "import collections, dataclasses, enum, functools, os, types\n"
    prelude += "import numpy as np, pandas as pd\n"
    exec(prelude + source, namespace := {"__name__": "__main__"})
    before = up_to(namespace["limit"])
    exec(edit, namespace)
    return before, up_to(namespace["limit"])


READ, BODY = "\ndef limit(): return ", "\ndef limit(): "
UPDATED = "class C:\n    k = 3\n    def update(self, k): self.k = k\nc = C()"
DISPATCHED = "f = functools.singledispatch(lambda x: 0); f.register(int, lambda x: K[0])"
SETTINGS = "@dataclasses.dataclass\nclass C:\n    k: int = 3\n"


@pytest.mark.parametrize(
    ("source", "edit"),
    [
        ("c = {'k': 3}" + BODY + "out = {}; out[0] = c['k']; return out[0]", ""),
        ("c = {'k': 3}" + BODY + "out = []; out.append(c['k']); return out[0]", ""),
        ("c = {'k': 3, 'calls': 0}" + BODY + "c['calls'] += 1; return c['k']", ""),
        ("c = {'k': 3, 'log': []}" + BODY + "c['log'].append(1); return c['k']", ""),
        ("c = {'k': 3, 'n': 0}; d = {0: c}" + BODY + "d[0]['n'] += 1; return d[0]['k']", ""),
        ("c = pd.Series({'k': 3})" + READ + "c.add(0)['k']", ""),
        ("class C(dict): pass\nc = C(k=3); c.__dict__ = c" + READ + "c.k", ""),
        ("c = {'k': 3, 'rng': np.random.default_rng()}" + READ + "c['k']", ""),
        ("c, memo = {'k': 3}, {}" + READ + "memo.setdefault(0, c['k'])", ""),
        ("c = collections.Counter(k=3)" + READ + "c['k']", ""),
        ("c = collections.defaultdict(int, k=3)" + READ + "c['k']", ""),
        ("c = {'k': 3}; view = types.MappingProxyType(c)" + READ + "view['k']", ""),
        ("c = {'k': 3}; get = c.get" + READ + "get('k')", ""),
        ("c = {'k': 3}; limit = functools.partial(dict.get, c, 'k')", ""),
        ("c = pd.Series({'k': 3})" + READ + "c['k']", ""),
        ("c = {'k': 3}; held = np.array([c])" + READ + "held[0]['k']", ""),
        ("c = {'k': 3}; t = collections.namedtuple('T', 'c')(c)" + READ + "t.c['k']", ""),
        ("c = {'k': 3}; fs = collections.deque([lambda: c['k']])" + READ + "fs[0]()", ""),
        (SETTINGS + "c = C()" + READ + "c.k", "c.k = 7"),
        (SETTINGS + "    def get(self): return self.k\nc = C(); limit = c.get", "c.k = 7"),
        (SETTINGS.replace("class\n", "class(slots=True)\n") + "c = C()" + READ + "c.k", "c.k = 7"),
        ("def limit(): return limit.k\nlimit.k = 3", "limit.k = 7"),
        (
            "def make(c, calls=0):\n    def limit(): nonlocal calls; calls += 1; return c['k']\n"
            "    return limit\nc = {'k': 3}; limit = make(c)",
            "",
        ),
    ],
)
def test_each_protocol_keeps_its_own_values(source, edit):
    before, after = edited(source, edit or "c['k'] = 7")
    assert (highest(before), highest(after), highest(before)) == (3, 7, 3)
    assert before != after


@pytest.mark.parametrize(
    ("source", "edit"),
    [
        ("class C: pass\nc = C(); c.k = 3" + READ + "c.k", "c.k = 7"),
        ("class C: k = 3\nc = C()" + READ + "c.k", "c.k = 7"),
        ("K = [3]\nclass C:\n    def get(self): return K[0]\nlimit = C().get", "K[0] = 7"),
        (
            "class C:\n    def add(self): return self.k\nc = C(); c.k = 3" + READ + "c.add()",
            "c.k = 7",
        ),
        (UPDATED + BODY + "out = {}; out.update(k=c.k); return out['k']", "c.update(7)"),
        ("E = enum.Enum('E', 'X'); E.X.k = 3" + READ + "E.X.k", "E.X.k = 7"),
        ("class C: k = collections.defaultdict(int, k=3)" + READ + "C.k['k']", "C.k['k'] = 7"),
        ("T = 'TOP'; os.environ[T] = '3'" + READ + "int(os.environ[T])", "os.environ[T] = '7'"),
        ("K = [3]; limit = lambda: f(0)\n" + DISPATCHED, "K[0] = 7"),
        ("class C: k = [3]" + READ + "C.k[0]", "C.k[0] = 7"),
        ("class C: load = 3" + READ + "C.load", "C.load = 7"),
        ("class C: __slots__ = 'k'\nc = C(); c.k = 3" + READ + "c.k", "c.k = 7"),
        ("class C: k = 3" + READ + "getattr(C, chr(107))", "C.k = 7"),
        ("class C: k = 3\ndef get(c): return c.k" + READ + "get(C)", "C.k = 7"),
        ("K = [3]\nclass C:\n    def __call__(self): return K[0]\nlimit = C()", "K[0] = 7"),
        ("K = 3\n@functools.wraps(max)\ndef limit(): return K", "K = 7"),
        ("K, calls = 3, 0" + BODY + "global calls; calls += 1; return K", "K = 7"),
        ("K = [3]\nlimit = functools.lru_cache(0)(lambda: K[0])", "K[0] = 7"),
        ("import laws as m; m.K = 3" + BODY + "from laws import K; return K", "m.K = 7"),
        ("os.environ['TOP'] = '3'" + READ + "int(os.environ['TOP'])", "os.environ['TOP'] = '7'"),
    ],
)
def test_what_cannot_be_copied_is_refused_once_it_changes(source, edit):
    before, after = edited(source, edit)
    with pytest.raises(ValueError, match="has changed"):
        highest(before)
    assert highest(after) == 7


def test_what_the_rule_does_not_read_may_change_or_be_random():
    class Experiment:
        rates = defaultdict(int, top=3)  # noqa: RUF012

        def __init__(self):
            self.rng, self.trials = np.random.default_rng(1), 0

        def limit(self):
            assert self.rates["other"] == 0, "these trials are wrong"
            return self.rates["top"]

    experiment = Experiment()
    protocol = up_to(experiment.limit)
    for experiment.trials in range(2):
        assert highest(protocol) == 3


def test_a_dict_whose_items_are_attributes_is_never_live():
    source = "class C(dict): __getattr__ = dict.__getitem__\nc = C(k=3)" + READ + "c.k"
    before, after = edited(source, "c['k'] = 7")
    assert highest(after) == 7
    if sys.version_info >= (3, 11):
        assert highest(before) == 3
    else:  # It cannot be copied there.
        with pytest.raises(ValueError, match="has changed"):
            highest(before)


def test_an_object_is_itself_in_a_snapshot():
    leader, follower = map(namedtuple("State", "role"), "LF")
    election = pc.Transitions(lambda a, b: (a, follower) if a is leader and b is leader else None)
    assert not pc.verify(election, {leader: 3}, always=lambda counts: counts[leader] == 3)

    fast = SimpleNamespace(top=3)

    @pc.rule(Load)
    def up(a, b, *, mode):
        a.load = mode.top if mode is fast else 1

    assert highest(up(mode=fast)) == 3


def test_a_memo_that_two_protocols_fill_stays_right():
    powers = [1]

    def limit():
        while len(powers) < 3:
            powers.append(2 * powers[-1])
        return powers[2]

    assert list(map(highest, [up_to(limit), up_to(limit)])) == [4, 4]
    assert powers == [1, 2, 4]


def test_a_change_between_two_calls_is_refused():
    class Settings:
        K = 3

    simulation = pc.Simulation(up_to(lambda: Settings.K), 5)
    simulation.step()
    Settings.K = 7
    with pytest.raises(ValueError, match="K has changed"):
        simulation.step()


def test_a_parameter_that_is_changed_in_a_loop():
    @dataclass
    class Settings:
        top: int = 0

    @pc.rule(Load)
    def up(a, b, *, settings):
        a.load = min(a.load + 1, settings.top)

    settings, protocols = Settings(), []
    for settings.top in (3, 7):
        protocols.append(up(settings=settings))
    assert list(map(highest, protocols)) == [3, 7]


def test_logs_stay_the_users():
    class Log:
        def __init__(self):
            self.entries = []

        def note(self):
            self.entries.append(1)

    listed, tally, seen, spaced, log = [], [0], {}, SimpleNamespace(calls=0), Log()

    def limit():
        listed.append(1)
        tally[0] += 1
        seen["calls"] = seen.get("calls", 0) + 1
        spaced.calls += 1
        log.note()
        return 3

    protocol = up_to(limit)
    assert highest(protocol) == highest(protocol) == 3
    assert len(listed) == tally[0] == seen["calls"] == spaced.calls == len(log.entries) > 0


def test_unpickling_a_notebooks_classes_changes_no_protocol():
    source = """
@dataclass(frozen=True)
class State:
    v: int
    def up(self):
        return State(min(self.v + 1, TOP))
TOP = 3
protocol = pc.Transitions(lambda x, y: (x.up(), y))"""
    exec(source, cell := {"dataclass": dataclass, "pc": pc, "__name__": "__main__"})
    assert pickle.loads(pickle.dumps(cell["protocol"])) == cell["protocol"]
    assert pc.Simulation(cell["protocol"], {cell["State"](0): 4}).run().stable
