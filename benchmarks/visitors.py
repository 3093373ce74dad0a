"""Visitors that speak Streamlit's protocol, so that a class of them needs no browsers."""

import re
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import NamedTuple

from streamlit.proto.BackMsg_pb2 import BackMsg
from streamlit.proto.ForwardMsg_pb2 import ForwardMsg
from websockets.sync.client import connect

_PATIENCE_SECONDS = 240
_RESULT = re.compile(r"\*\*Marginal.*coverage")


class Visit(NamedTuple):
    first_result: float  # seconds
    complete: float
    headline: str


def visit(url: str, query: str, leave: threading.Event | None = None) -> Visit:
    """Watch the page Guarantees until its study ends, or until told to leave."""
    started, first, headline, pace = time.perf_counter(), None, "", 0.0
    request = BackMsg()
    request.rerun_script.query_string, request.rerun_script.page_name = query, "guarantees"
    with connect(
        f"{url.replace('http', 'ws')}/_stcore/stream", max_size=None, proxy=None
    ) as socket:
        while not (leave and leave.is_set()):
            socket.send(request.SerializeToString())
            working = False
            while True:
                message = ForwardMsg.FromString(socket.recv(_PATIENCE_SECONDS, decode=False))
                element, kind = message.delta.new_element, message.WhichOneof("type")
                if kind == "new_session":
                    working = False
                    request.rerun_script.page_script_hash = message.new_session.page_script_hash
                elif kind == "navigation":
                    request.rerun_script.page_script_hash = message.navigation.page_script_hash
                elif kind == "auto_rerun":
                    request.rerun_script.fragment_id = message.auto_rerun.fragment_id
                    request.rerun_script.is_auto_rerun, pace = True, message.auto_rerun.interval
                elif _RESULT.search(element.markdown.body):
                    first, headline = first or time.perf_counter() - started, element.markdown.body
                elif element.HasField("progress"):
                    working = True
                elif (
                    kind == "script_finished"
                    and message.script_finished != ForwardMsg.FINISHED_EARLY_FOR_RERUN
                ):
                    break
            if not working or (not leave and time.perf_counter() - started > _PATIENCE_SECONDS):
                break
            time.sleep(pace)
    return Visit(first or float("inf"), time.perf_counter() - started, headline)


@contextmanager
def slow_visitor(url: str) -> Iterator[None]:
    """Someone whose every solve takes a minute."""
    leave = threading.Event()
    with ThreadPoolExecutor(1) as thread:
        staying = thread.submit(visit, url, "case=portfolio&set.assets=50&time_limit=60", leave)
        try:
            time.sleep(2)
            yield
            if staying.done():
                raise RuntimeError(f"The slow visitor left early: {staying.result()}")
        finally:
            leave.set()


def all_at_once(url: str, queries: Sequence[str]) -> list[Visit]:
    with ThreadPoolExecutor(len(queries)) as threads:
        return list(threads.map(lambda query: visit(url, query), queries))
