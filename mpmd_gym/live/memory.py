"""An agent's memory: all its attributes, and the engine's state beside them, as one text.

Such a text fits only the code that wrote it, so it comes with a fingerprint of that code.
"""

import base64
import json
import sys
import warnings
import zlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

from mpmd_gym.engine.ownership import parts
from mpmd_gym.live.plain_data import Reader, UnwritableError, Writer
from mpmd_gym.problem.agent import Agent
from mpmd_gym.support.compiled.records import DTYPES

_MOST_BYTES = 2**30
_OWN_MODULES = ("mpmd_gym.", "mpmd_baselines.", "mpmd_agents.policies.")


class Memory:
    """Made for an agent that has just been reset. `fixed` are objects that are never saved."""

    def __init__(self, agent: Agent, fixed: Sequence[Any]) -> None:
        self._parts = list(parts(agent).values())
        self._fixed = list(fixed)
        self._modules = {kind.__module__ for part in self._parts for kind in _own_classes(part)}

    def _allows(self, module: str) -> bool:
        return module in self._modules or module.startswith(_OWN_MODULES)

    def fingerprint(self, queue: str) -> str:
        """The same for the same queue, kind of agent and settings, in the same release."""
        kinds = [
            (type(part).__name__, sorted(part.settings.items()), _interface_of(part))
            for part in self._parts
        ]
        sources = sorted(map(_checksum, self._modules | {"mpmd_gym"}))
        return f"{zlib.crc32(repr((queue, kinds, sources)).encode()):08x}"

    def _written(self, state: Any) -> tuple[Writer, list[Any], dict[str, Any]]:
        writer = Writer([*self._parts, *self._fixed], self._allows)
        left_out = dict[str, Any]()
        data = [writer.write(state)]
        for part in self._parts:
            data.append(attributes := {})
            for name, value in vars(part).items():
                try:
                    if name not in (*part.unsaved, "name", "unsaved"):
                        attributes[name] = writer.write(value)
                except UnwritableError:
                    left_out |= {} if callable(value) else {name: value}
        return writer, data, left_out

    def dump(self, state: Any) -> str:
        """The memory, or nothing if what is left out of it may be where the agent keeps requests.

        A lock, a file or a connection keeps none. Such things can be used in a `with` statement.
        """
        _, data, left_out = self._written(state)
        is_usable = all(hasattr(value, "__enter__") for value in left_out.values())
        if left_out:
            effect = (
                "will be as in the agent that is given to Matcher.load"
                if is_usable
                else "after Matcher.load the agent will start afresh"
            )
            warnings.warn(
                f"the agent's {', '.join(left_out)} cannot be saved, and {effect}; "
                "if play does not change them, list them in its `unsaved`",
                stacklevel=4,
            )
        if not is_usable:
            return ""
        return base64.b64encode(zlib.compress(json.dumps(data).encode(), 1)).decode()

    def load(self, text: str, fresh_state: Any) -> Any:
        """Put the attributes back into the agent, and return the state."""
        inflater = zlib.decompressobj()
        data = json.loads(inflater.decompress(base64.b64decode(text), _MOST_BYTES))
        if not inflater.eof:
            raise ValueError("the memory is cut off")
        dtypes = [*self._written(fresh_state)[0].dtypes, *DTYPES.values()]
        reader = Reader([*self._parts, *self._fixed], self._allows, dtypes)
        state = reader.read(data[0])
        read = [{name: reader.read(value) for name, value in each.items()} for each in data[1:]]
        for part, attributes in zip(self._parts, read, strict=True):
            vars(part).update(attributes)
        return state


def _own_classes(agent: Agent) -> list[type]:
    return [kind for kind in type(agent).__mro__ if issubclass(kind, Agent)]


def _interface_of(agent: Agent) -> str:
    return getattr(getattr(agent, "interface", None), "name", "")


@cache
def _checksum(module: str) -> int:
    """Of a module's source, or of its whole package's if it is one of this project's."""
    package = module.partition(".")[0]
    if package in ("mpmd_gym", "mpmd_baselines", "mpmd_agents"):
        paths = sorted(Path(sys.modules[package].__path__[0]).rglob("*.py"))
    else:
        paths = [Path(getattr(sys.modules.get(module), "__file__", None) or "")]
    return zlib.crc32(b"".join(path.read_bytes() for path in paths if path.is_file()))
