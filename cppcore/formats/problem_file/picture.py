"""`[picture]`: formulas that say how to draw a decision, as a path or as a network."""

import numpy as np

from cppcore.errors import InputError
from cppcore.formats.problem_file.document import Document, as_text
from cppcore.formats.problem_file.parser import Parser
from cppcore.model.expression import Node

_NETWORK = ("nodes", "links", "loading")


def read_picture(document: Document, parser: Parser) -> dict[str, Node]:
    document.check_keys("picture", ["path", "target", *_NETWORK])
    picture = {}
    for key, text in document.section("picture").items():
        with document.at("picture", key):
            picture[key] = part = parser.formula(as_text(text))
            if part.has_expectation:
                raise InputError("A picture shows single outcomes. Remove expect(…).")
            if key == "path" and part.shape[1:] != (2,):
                raise InputError("path is a list of points, each with two coordinates.")
            if key == "target" and (part.shape != (3,) or part.op != "constant"):
                raise InputError("target is a constant disc, as in [x, y, radius].")
            if key in ("nodes", "links") and (part.shape[1:] != (2,) or part.op != "constant"):
                raise InputError(f"{key} is a constant matrix of two columns.")
    if any(key in picture for key in _NETWORK):
        with document.at("picture"):
            _check_network(picture)
    return picture


def _check_network(picture: dict[str, Node]) -> None:
    if not all(key in picture for key in _NETWORK):
        raise InputError("A network needs all of nodes, links and loading.")
    nodes, links, loading = (picture[key] for key in _NETWORK)
    if not np.isin(links.data, np.arange(nodes.shape[0])).all():
        raise InputError(f"links holds pairs of node numbers, from 0 to {nodes.shape[0] - 1}.")
    if loading.shape != links.shape[:1]:
        raise InputError(f"loading needs one entry for each of the {links.shape[0]} links.")
