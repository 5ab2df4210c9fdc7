"""A workload together with how it was named, so that a run can record it and open it again."""

import os
import shlex
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mpmd_gym import MpmdError, Workload
from mpmd_gym.support.checks import one_of
from mpmd_gym.toolkit.episodes import ENVS, check_end, is_log, is_v1, resolve, variant_of
from mpmd_gym.toolkit.game import as_text, is_adversary, metric_of
from mpmd_gym.toolkit.learning import (
    BY_ACTIONS,
    NEWEST,
    Interface,
    in_v1,
    interface_for,
    usual_actions,
)

_OWN = ("end", "actions", "history")  # the options that are not the workload's
_FILE_OPTIONS = ("places", "graph", "workload")


@dataclass
class Source:
    name: str
    options: dict[str, Any]
    workload: Workload
    end: str
    usual: str | None = NEWEST
    """The actions to train on where the options name none. None stands for a -v0 env's own."""

    @classmethod
    def open(cls, source: Any, **options: Any) -> "Source":
        """`source` and `options` as for `mpmd_gym.workload`, with `end` and `actions`."""
        if isinstance(source, Source):
            if options:
                raise MpmdError(
                    f"the source is already open, so it cannot take {', '.join(options)}"
                )
            return source
        return cls.of(source, options)

    @classmethod
    def of(cls, source: Any, options: dict[str, Any], also: Sequence[str] = ()) -> "Source":
        """`also` names the caller's own arguments, for the message about a misspelt one."""
        actions_of(options)
        if is_adversary(source) and "metric" in options:
            options["metric"] = as_text(metric_of(options["metric"]))  # so that a run can store it
        workload = resolve(
            source,
            {key: value for key, value in options.items() if key not in _OWN},
            also=[*_OWN, *also],
        )
        return cls(
            _spelled(source), options, workload, check_end(options.get("end") or workload.end)
        )

    @property
    def actions(self) -> str:
        given = actions_of(self.options)
        if given and self.usual != given and (is_v1(self.name) or self._needs_v1):
            return in_v1(given)
        return given or self.usual or usual_actions(variant_of(self.workload))

    @property
    def _needs_v1(self) -> bool:
        return is_log(self.name) and bool({"period", "notice", "notice_at"} & set(self.options))

    @property
    def interface(self) -> Interface:
        return interface_for(self.actions, variant_of(self.workload))

    def as_given(self) -> dict[str, Any]:
        """For a result, which may be shared: paths stay as they were written."""
        options = {
            key: _spelled(value) if key in _FILE_OPTIONS else _plain(value)
            for key, value in self.options.items()
        }
        return {"name": self.name, "options": options}

    def to_dict(self) -> dict[str, Any]:
        """With absolute paths, so that it opens from any folder."""
        options = {
            key: _absolute(value) if key in _FILE_OPTIONS else value
            for key, value in self.options.items()
        }
        return {
            "name": _absolute(self.name),
            "options": {key: _plain(value) for key, value in options.items()},
        }

    def arguments(self) -> str:
        """The source as the command line takes it."""
        words = [self.name]
        for key, value in self.options.items():
            for each in (
                value
                if key in ("where", "gave_up") and isinstance(value, (list, tuple))
                else [value]
            ):
                text = _spelled(each) if key in _FILE_OPTIONS else str(each)
                text = ",".join(map(str, each)) if isinstance(each, (list, tuple)) else text
                flag = f"--{key.replace('_', '-')}"
                if not is_log(self.name) or key == "actions":
                    words += ["--set", f"{key}={text}"]
                elif each is not False:
                    words += [flag] if each is True else [flag, text]
        return shlex.join(words)


def actions_of(options: dict[str, Any]) -> str | None:
    """The actions that are asked for: of a policy to train, or of one given as a plain function."""
    return options.get("actions") and one_of("actions", options["actions"], BY_ACTIONS)


def _spelled(source: Any) -> str:
    return str(source) if isinstance(source, (str, os.PathLike)) else f"<{type(source).__name__}>"


def _absolute(source: Any) -> str:
    name = _spelled(source)
    return str(Path(name).resolve()) if name not in ENVS and os.path.exists(name) else name


def _plain(value: Any) -> Any:
    if isinstance(value, (list, tuple)):
        return [_plain(each) for each in value]
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    value = value.item() if hasattr(value, "item") else value
    return value if isinstance(value, str | int | float | None) else str(value)
