"""What a program written against a release can see.

`RELEASE.json` is the output of `python observe.py RELEASE`, with that commit's cppcore on the path.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re
import shlex
import sys
from pathlib import Path

import numpy as np

import cppcore
from cppcore.cli import main

HERE = Path(__file__).parent
# Sentences and times may change.
FREE = {"seconds", "method", "methods", "statement", "message", "warnings"}
COMMANDS = {
    "bd415ac": [
        *(f"solve {name} -K 30" for name in ("convex", "nonconvex", "control", "stock", "weather")),
        "solve nonconvex --encoding mip -K 20 --delta 0.2 --seed 3 --time-limit 60",
        "solve convex --encoding kkt -K 20",
        "solve convex --encoding discard -K 20",
        "solve stock --joint union -K 60",
        "solve convex --guarantee conditional --bound exact --beta 0.05",
        "solve convex --guarantee robust --epsilon 0.02 --divergence tv",
        "solve control --guarantee mondrian --per-group conditional --bound exact "
        "--set threshold=0.03",
        "study convex -N 3 -V 50 -Z 2 -W 40 --workers 0",
        "study control --guarantee mondrian -N 2 -V 100 --workers 0",
        "study control --shifted --shift 0.5 -N 2 -V 100 --workers 0",
        "study weather -N 2 -K 30 --workers 0",
    ],
    "7ef2f2b": [
        "solve blend -K 20 --prove",
        "solve stock --joint individual -K 30",
        "solve convex --guarantee none -K 30 --rank 25",
        "solve convex --guarantee conditional --robust --epsilon 0.005",
        "solve convex -K 30 --optimum-bound",
        "study blend -N 2 -K 20 -V 50 --workers 0",
        "study convex --guarantee conditional --bound exact -N 2 -V 50 --workers 0",
        "backtest weather -K 90 -L 90 --window 500 --workers 0",
        "backtest weather -K 90 -L 90 --window 500 --adaptive --workers 0",
        "backtest weather -K 90 -L 200 --window 600 --guarantee mondrian --workers 0",
    ],
}
# These search without a proof, so a later release may find another decision.
SEARCHES = [
    "solve convex --guarantee feasible",
    "solve stock --guarantee feasible --family cvar",
    "solve convex --guarantee feasible --family ranks --every-group -K 40 -L 2000",
    "solve convex --guarantee feasible --robust --epsilon 0.005 -L 1000",
    "solve grid -K 20",
    "study convex --guarantee feasible --family moments -N 2 -V 50 --workers 0",
]


def printed(command):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main(shlex.split(command))
    return out.getvalue()


def kept(value):
    if isinstance(value, dict):
        return {key: None if key in FREE else kept(item) for key, item in value.items()}
    return [kept(item) for item in value] if isinstance(value, list) else value


def run_command(command):
    return kept(json.loads(printed(f"{command} --json")))


def run_search(command):
    found = run_command(command)
    return found | {"ladder": found["ladder"][:1]} if "ladder" in found else found


def run_file(release, name):
    problem = cppcore.load(HERE / "problems" / release / name)
    return kept(cppcore.solve(problem, K=19, seed=1).to_dict())


def _calls_of_bd415ac():
    noise, scores = np.random.default_rng(0).normal(0, 0.01, (90, 5, 4)), np.arange(-90.0, 10)
    return [
        cppcore.solve(
            "control", train=noise[:30], calibration=noise[30:], decimal=None, sheet=None
        ),
        cppcore.solve(cppcore.loads(cppcore.load("control").text, threshold=0.03), data=noise),
        cppcore.study("convex", N=2, V=10, workers=0, scheduler=None, progress=lambda *_: None),
        cppcore.certify(scores, delta=0.2, beta=0.05, guarantee="conditional", bound="exact"),
        cppcore.certify(scores, guarantee="robust", epsilon=0.01, divergence="chi2"),
        cppcore.certify(scores, guarantee="mondrian", groups=["a", "b"] * 50, per_group="marginal"),
    ]


def _calls_of_7ef2f2b():
    import cvxpy as cp
    import pandas as pd
    from scipy import stats

    stock, demand = cp.Variable(2, name="stock"), cp.Parameter(2, name="demand")
    model = cppcore.from_cvxpy(
        cp.Problem(cp.Minimize(stock[0] + 2 * stock[1]), [stock >= 0]),
        chance={"supply": cppcore.Chance([demand <= stock], delta=0.2, joint="union")},
        random={demand: stats.norm([5, 8], 1)},
    )
    solved = cppcore.solve(model, K=30)
    assert np.allclose(stock.value, solved.x["stock"])
    text = """variables.x = {}
    random.Y = { column = "y" }
    problem = { minimize = "price * x", chance = ["Y <= x"] }"""
    priced, values = cppcore.loads(text, price=2), np.random.default_rng(0).normal(size=120)
    scenarios = pd.DataFrame({"y": [1, 2, 3], "p": [0.6, 0.35, 0.05]})
    return [
        solved,
        cppcore.solve(priced, data={"Y": values}),
        cppcore.solve(priced, data=scenarios, weight_column="p", guarantee="none"),
        cppcore.backtest(priced, data=pd.DataFrame({"y": values}), K=30, L=30, window=40),
        cppcore.certify(values - 2, guarantee="conditional", robust=True, epsilon=0.001),
    ]


def run_calls(release):
    return [kept(result.to_dict()) for result in globals()[f"_calls_of_{release}"]()]


def flags():
    commands = ("solve", "study", "backtest", "certify", "reproduce", "app")
    pattern = r"(?<![\w-])(?:--[a-z-]*[a-z]|-[A-Z])\b(?!\.\w)"
    return {name: sorted(set(re.findall(pattern, printed(f"{name} --help")))) for name in commands}


def signatures():
    """The arguments of each public function and of `Chance`, in order."""
    found = {}
    for module in (cppcore, cppcore.guarantees):
        for name in module.__all__:
            item = getattr(module, name)
            is_called = inspect.isfunction(item) or name == "Chance"
            parameters = inspect.signature(item).parameters if is_called else {}
            found[f"{module.__name__}.{name}"] = [
                key for key, each in parameters.items() if each.kind != each.VAR_KEYWORD
            ]
    return found


def attributes(name):
    """The fields, properties and methods of a result's class."""
    kind = getattr(cppcore, name)
    return {*dir(kind), *(field.name for field in dataclasses.fields(kind))}


def link_keys():
    """Each key of a link, with its default or all its choices."""
    from cppcore.ui.session.options import OPTIONS

    found = {name: list(each.choices or [each.default]) for name, each in OPTIONS.items()}
    return {name: values for name, values in found.items() if values not in ([None], [""])}


if __name__ == "__main__":
    release = sys.argv[1]
    files = sorted((HERE / "problems" / release).glob("*.toml"))
    observed = {
        "commands": {command: run_command(command) for command in COMMANDS[release]},
        "files": {path.name: run_file(release, path.name) for path in files},
        "calls": run_calls(release),
        "flags": flags(),
        "signatures": signatures(),
    }
    if release != "bd415ac":
        results = ("Backtest", "Certificate", "Solution", "Study")
        root = Path(cppcore.__file__).parents[1]
        docs = [
            (root / "docs" / name).read_text("utf-8") for name in ("reference.md", "backtest.md")
        ]
        documented = set(re.findall(r"`(\w+)[`(]", "".join(docs)))
        observed |= {
            "searches": {command: run_search(command) for command in SEARCHES},
            "attributes": {name: sorted(attributes(name) & documented) for name in results},
            "link_keys": link_keys(),
            "addresses": sorted(path.stem for path in root.glob("pages/[a-z]*.py")),
        }
    print(json.dumps(observed, separators=(",", ":")))
