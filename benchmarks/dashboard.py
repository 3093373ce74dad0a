"""A real server and a real browser on this machine, for the benchmarks and the browser tests."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from playwright.sync_api import Browser, Page, sync_playwright

CHECKOUT = Path(__file__).resolve().parent.parent
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
# True once nothing has been running, loading or stale for `calm` milliseconds.
_SETTLED = """calm => {
    const busy = !document.querySelector('h1') || document.querySelector(
        '[data-testid=stProgress], [data-testid=stSkeleton], [data-stale=true],'
        + '.cppcore-chart[aria-busy],'
        + '[data-test-script-state=running], [data-test-script-state=rerunRequested]');
    if (busy || !window.calmSince) window.calmSince = busy ? 0 : performance.now();
    const settled = !busy && performance.now() - window.calmSince >= calm;
    if (settled) window.calmSince = 0;
    return settled;
}"""


class Server(NamedTuple):
    url: str
    process: subprocess.Popen[bytes]


def chromium_path() -> str | None:
    names = (os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium() -> Iterator[Browser]:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path(), args=_QUIET)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def serve(
    log: Path, command: Sequence[str] = (), folder: Path = CHECKOUT, port: int = 0, **variables: str
) -> Iterator[Server]:
    if not port:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
    if not command:
        variables["PYTHONPATH"] = str(folder)  # its workers must import that folder's code too
    command = command or [sys.executable, "-m", "streamlit", "run", "app.py"]
    options = ["--server.headless", "true", "--server.port", str(port)]
    with log.open("wb") as output:
        process = subprocess.Popen(
            [*command, *options],
            cwd=folder,
            env=os.environ | variables,
            stdout=output,
            stderr=output,
        )
    try:
        deadline = time.monotonic() + 120
        while not _listening(port):
            if process.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"The server did not start:\n{log.read_text()}")
            time.sleep(0.1)
        yield Server(f"http://localhost:{port}", process)
    finally:
        process.send_signal(signal.SIGINT)
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()


def _listening(port: int) -> bool:
    try:
        socket.create_connection(("localhost", port), timeout=1).close()
    except OSError:
        return False
    return True


def settle(page: Page, calm_ms: int = 700) -> None:
    page.wait_for_function(_SETTLED, arg=calm_ms, polling=50, timeout=300_000)


def set_number(page: Page, label: str, value: object) -> None:
    field = page.get_by_role("spinbutton", name=label, exact=True)
    field.fill(str(value))
    field.press("Enter")


def pick(page: Page, label: str, option: str) -> None:
    page.get_by_role("combobox", name=label).click()
    page.get_by_role("option", name=option).click()
