from pathlib import Path

import cppcore

INPUTS = Path(__file__).with_name("inputs")


def covering(entry='column = "level"', size=None, rows="d <= x", more=""):
    """The least x that covers d."""
    return cppcore.loads(
        f"[variables]\nx = {{ {f'size = {size}' if size else ''} }}\n[random]\nd = {{ {entry} }}\n"
        f'[problem]\nminimize = "sum(x)"\nchance = ["{rows}"]\n{more}'
    )


def solved(problem, data, **options):
    """On the whole table, with no calibration."""
    return cppcore.solve(problem, train=data, guarantee="none", **options)


def said(result):
    return " ".join(result.warnings)


def written(tmp_path, text, name="t.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name
