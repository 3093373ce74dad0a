import json
import os
import re
import select
import signal
import subprocess
import sys

import numpy as np
import pytest

import cppcore
from cppcore.cli import main


@pytest.fixture
def run(capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line):
        status = main(line.split())
        return status, *capfd.readouterr()

    return call


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_solve_prints_the_documented_json(run):
    status, out, err = run("solve control -K 40 --delta 0.2 --encoding mip --json")
    result = strict(out)
    assert (status, err, result["status"], result["rank"]) == (0, "", "optimal", 33)
    assert {"x", "cost", "gap", "encoding", "method", "seconds"} < result.keys()
    assert {
        "bound",
        "rank",
        "samples",
        "satisfied",
        "delta_star",
        "delta_chernoff",
        "delta_clopper_pearson",
    } < result["certificate"].keys()
    assert np.square(result["x"]["u"]).sum() == pytest.approx(result["cost"])


def test_study_in_a_real_process_prints_json_alone():
    command = "study convex -N 12 -V 50 --workers 2 --json"
    done = subprocess.run([sys.executable, "-m", "cppcore", *command.split()], capture_output=True)
    result = strict(done.stdout)
    assert (done.returncode, done.stderr, result["experiments"], result["failed"]) == (
        0,
        b"",
        12,
        0,
    )
    assert result["coverage"] == pytest.approx(np.mean(result["coverages"]))
    assert result["costs"] == list(cppcore.study("convex", N=12).costs)


def test_tables_whole_or_split(run, tmp_path, newsvendor):
    (tmp_path / "p.toml").write_text(newsvendor)
    (tmp_path / "a.csv").write_text("day;Demand\n" + "".join(f"d{n};{n},5\n" for n in range(99)))
    (tmp_path / "b.csv").write_text("demand\n" + "".join(f"{n}\n" for n in range(50, 99)))
    _, out, err = run("solve p.toml --train a.csv --calibration b.csv --json")
    assert strict(out)["x"] == {"loaves": 90}
    assert (strict(out)["certificate"]["bound"], strict(out)["certificate"]["samples"]) == (4, 49)
    assert "exchangeable" in err
    split = strict(run("solve p.toml --data a.csv --json")[1])["settings"]
    assert (split["K"], split["L"]) == (49, 50)
    assert "--data" in run("solve p.toml")[2]


def test_certify_reads_a_bare_column_and_groups(run, tmp_path):
    (tmp_path / "bare.csv").write_text("\n".join(map(str, range(1, 20))))
    result = strict(run("certify bare.csv --json")[1])
    assert (result["bound"], result["samples"], result["delta_star"]) == (18, 19, None)
    (tmp_path / "two.csv").write_text("site,f\n" + "a,1\n" * 9 + "b,2\n")
    result = strict(run("certify two.csv --guarantee mondrian --group-column site --json")[1])
    assert [group["bound"] for group in result["groups"]] == [1, None]


@pytest.mark.parametrize(
    ("old", "new", "outcome"),
    [("lower = 0", "upper = 5", "infeasible"), ("2 * loaves", "-loaves", "unbounded")],
)
def test_no_decision_exits_with_one(run, tmp_path, newsvendor, old, new, outcome):
    text = newsvendor.replace('column = "demand"', 'distribution = "poisson", mu = 100')
    (tmp_path / "p.toml").write_text(text.replace(old, new))
    status, out, err = run("solve p.toml --json")
    assert (status, strict(out)["status"], strict(out)["x"]) == (1, outcome, None) and err
    status, out, _ = run("study p.toml -N 3 --workers 0 --json")
    assert (status, strict(out)["failed"], strict(out)["coverage"]) == (1, 3, None)


def test_a_time_limit_gives_the_best_decision_so_far(run):
    result = strict(run("solve portfolio --set assets=30 --time-limit 2 --json")[1])
    assert result["status"] == "feasible" and result["cost"] == result["x"]["level"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("solve convx", "Did you mean 'convex'"),
        ("solve . ", "Cannot read"),
        ("solve convex --delta 1.5", "between 0 and 1"),
        ("solve convex --delta 0,1", "not a number"),
        ("solve convex -L 100 --guarantee conditional", "135"),
        ("solve nonconvex --encoding discard", "convex"),
        ("solve convex --data none.csv", "Cannot read 'none.csv'"),
        ("solve portfolio --set assets", "NAME=NUMBER"),
        ("study weather --shifted", "no [shift]"),
        ("study convex --workers -1", "workers"),
        ("study convex -N 1e9", "100,000"),
        ("certify none.csv", "Cannot read"),
        ("reproduce --report nowhere/r.html", "folder that exists"),
    ],
)
def test_bad_input_is_one_message_and_status_two(run, line, message):
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.slow
def test_reproduce_writes_its_three_figures(run, tmp_path):
    status, out, _ = run("reproduce -N 2 --workers 0 --report r.html")
    report = (tmp_path / "r.html").read_text()
    assert status == 0 and "0.1653" in out
    assert report.count("<h2>Figure") == 3 and report.count('class="plotly-graph-div"') == 15


def test_the_answer_comes_first_and_one_line_offers_the_ladder(run):
    status, out, err = run("solve convex")
    assert (status, err) == (0, "") and "is not certified at δ = 10 %" in out.splitlines()[2]
    assert sum("--guarantee feasible" in line for line in out.splitlines()) == 1
    out = run("solve convex --guarantee feasible")[1]
    assert " holds" in out.splitlines()[2] and "--guarantee" not in out


def test_a_setting_of_another_command_is_a_warning(run):
    status, out, err = run("solve convex -N 5 --json")
    assert (status, err) == (0, "cppcore: N has no effect on solve: it is for study.\n")
    assert len(strict(out)["warnings"]) == 1


def test_weighted_scenarios_and_individual_rows(run, tmp_path, newsvendor):
    (tmp_path / "p.toml").write_text(newsvendor)
    rows = "".join(f"{10 * n},{0.0475 if n <= 20 else 0.0025}\n" for n in range(1, 41))
    (tmp_path / "a.csv").write_text("demand,p\n" + rows)
    status, out, _ = run("solve p.toml --train a.csv --weight-column p --guarantee none --json")
    assert (status, strict(out)["x"], strict(out)["certificate"]) == (0, {"loaves": 190}, None)
    result = strict(run("solve stock --joint individual --optimum-bound --json")[1])
    assert result["certificates"]["chance[0]"] == result["certificate"]
    assert result["certificate"]["rows"][0].keys() > {"text", "violated", "worst"}
    assert result["family"] is None and result["optimum_bound"] < result["cost"]


def test_verbose_logs_to_standard_error_alone(run):
    _, out, err = run("solve convex --verbose --json")
    assert strict(out)["status"] == "optimal" and "cppcore." in err
    assert run("solve convex --json")[2] == ""


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_takes_the_best_so_far():
    import termios

    reader, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 120))
    command = "solve portfolio --set assets=40 --encoding mip --time-limit 100 --json"
    with subprocess.Popen(
        [sys.executable, "-m", "cppcore", *command.split()],
        stdout=subprocess.PIPE,
        stderr=terminal,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        shown = b""
        while not re.search(rb"best \d", shown) and process.poll() is None:
            if select.select([reader], [], [], 0.2)[0]:
                shown += os.read(reader, 4096)
        process.send_signal(signal.SIGINT)
        result = strict(process.communicate()[0])
    os.close(reader)
    os.close(terminal)
    assert (process.returncode, result["status"]) == (0, "feasible")
    assert "Stopped early" in result["warnings"][0] and result["certificate"]["samples"] == 200
