"""TensorBoard logs. Each agent is a run of its own, so that their lines share one chart."""

import struct
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams import summary_v2 as hparams
from tensorboard.plugins.text.summary_v2 import text_pb
from tensorboard.summary.writer.record_writer import RecordWriter

from mpmd_agents.evaluation.comparison import FLOOR, OPTIMUM, Comparison
from mpmd_agents.evaluation.sweep_results import Scalars
from mpmd_agents.policies.stored import LEARNED
from mpmd_agents.reporting import tables, worst
from mpmd_agents.reporting.charts import HIGHEST_RATIO
from mpmd_agents.reporting.diagram import diagram
from mpmd_gym import MpmdError
from mpmd_gym.drawing import style
from mpmd_gym.support import files
from mpmd_gym.support.text import printable

# TensorBoard sorts its groups by name and opens the first ones.
RATIO = "1 ratio to the optimum/validation episodes"
_OLDER_RATIO = "1 ratio to the optimum/held-out episodes"  # in a run that is resumed
EXACT_RATIO = f"1 exact ratio/on ticks, where {HIGHEST_RATIO} stands for that or more"
HARD_RATIO = "1 ratio to the optimum/on the paper's hard instances"
END_RATIOS = {"hidden": f"{RATIO}, hidden end", "settle": f"{RATIO}, settled end"}
_ABOVE_BEST_RULE = "2 distance from the best rule/percent above it, in validation"
_ACTIONS = "6 share of the actions/"
_CURVES = (_OLDER_RATIO, RATIO, EXACT_RATIO)
_HISTOGRAMS = {
    "wait": ("3 requests/wait, of those who waited", "3 requests/share with no wait"),
    "distance": ("3 requests/distance, where not 0", "3 requests/share matched at distance 0"),
}


class Dashboard:
    """A folder of TensorBoard logs. Events are held until `flush`.

    TensorBoard's own writer works in a thread, where a full disk could not be reported.
    """

    def __init__(
        self, folder: files.PathLike, resumed_at: int | None = None, suffix: str = ""
    ) -> None:
        """`suffix` ends the names of its files."""
        self.folder = Path(folder)
        self._resumed_at = resumed_at
        self._name = f"events.out.tfevents.{time.time():.6f}{suffix}"
        self._held: dict[str, list[Event]] = {}

    def _add(self, run: str, step: int, summary: Summary) -> None:
        if run not in self._held:
            self._held[run] = [Event(wall_time=time.time(), file_version="brain.Event:2")]
            if self._resumed_at is not None:
                # TensorBoard drops whatever came after the checkpoint. One of its readers takes
                # a run's first such event for the first start, and so needs a second.
                restart = SessionLog(status=SessionLog.START)
                event = Event(wall_time=time.time(), step=self._resumed_at + 1, session_log=restart)
                self._held[run] += [event, event]
        self._held[run].append(Event(wall_time=time.time(), step=step, summary=summary))

    def scalars(self, run: str, step: int, values: Mapping[str, float | None]) -> None:
        known = [
            Summary.Value(tag=tag, simple_value=value)
            for tag, value in values.items()
            if value is not None
        ]
        self._add(run, step, Summary(value=known))

    def curve(self, run: str, tag: str, steps: np.ndarray, values: np.ndarray) -> None:
        for step, value in zip(steps, values, strict=True):
            self.scalars(run, int(step), {tag: value})

    def score(self, comparison: Comparison, name: str, step: int, ratio_tag: str = RATIO) -> None:
        """An agent's ratio, and its cost in all and by kind."""
        parts = ["cost", "connection", "delay"] + (
            ["penalty"] if comparison.instances[0].penalty else []
        )
        costs = {
            f"2 cost per episode/{part.replace('cost', 'all together')}": comparison.mean(
                name, part
            )
            for part in parts
        }
        self.scalars(name, step, {ratio_tag: comparison.ratio(name), **costs})

    def exact_ratios(self, step: int, ratios: Mapping[str, float]) -> None:
        for name, ratio in ratios.items():
            self.scalars(name, step, {EXACT_RATIO: min(ratio, HIGHEST_RATIO)})

    def above_best_rule(self, step: int, own: float, best_rule: float) -> None:
        if best_rule:
            self.scalars(LEARNED, step, {_ABOVE_BEST_RULE: 100 * (own / best_rule - 1)})

    def actions(self, step: int, shares: Mapping[str, float]) -> None:
        self.scalars(LEARNED, step, {_ACTIONS + kind: share for kind, share in shares.items()})

    def floor(self, comparison: Comparison, step: int, ratio_tag: str) -> None:
        if comparison.floors:
            self.scalars(FLOOR, step, {ratio_tag: comparison.floor_score()["ratio"]})

    def histograms(self, comparison: Comparison, names: Sequence[str], step: int) -> None:
        """Waits and distances, in buckets that are the same for all these agents.

        Many are 0 and would be one spike, so their share is charted and only the others are shown.
        The top 1% of the last agent's sets the range, and the last bucket holds all beyond.
        """
        fates = {name: comparison.fates(name) for name in names}
        for part, (tag, zeros) in _HISTOGRAMS.items():
            known = {name: getattr(each, part) for name, each in fates.items()}
            above = {name: values[values > 0] for name, values in known.items()}
            top = next((np.quantile(v, 0.99) for v in reversed(above.values()) if len(v)), 1.0)
            for name, values in above.items():
                self.scalars(name, step, {zeros: np.mean(known[name] == 0)})
                if len(values):
                    self._histogram(name, step, tag, np.minimum(values, top), top)

    def _histogram(self, run: str, step: int, tag: str, values: np.ndarray, top: float) -> None:
        counts, edges = np.histogram(values, 30, (0, top))
        buckets = {"bucket_limit": edges[1:].tolist(), "bucket": counts.tolist()}
        histogram = {"min": 0, "max": top, "num": len(values), **buckets}
        self._add(run, step, Summary(value=[Summary.Value(tag=tag, histo=histogram)]))

    def picture(self, comparison: Comparison, name: str, step: int) -> None:
        """The first episode, as the agent and the optimum play it."""
        png = style.encode(diagram(comparison, [name], is_small=True), "png", dpi=150)
        width, height = struct.unpack(">II", png[16:24])
        image = Summary.Image(height=height, width=width, colorspace=4, encoded_image_string=png)
        self._add(name, step, Summary(value=[Summary.Value(tag="4 episode", image=image)]))

    def logged(self) -> dict[str, Scalars]:
        """Each agent's scalars, as flushed so far: also from before a resume."""
        found = {}
        for folder in sorted(self.folder.iterdir()) if self.folder.is_dir() else ():
            events = EventAccumulator(str(folder), {"scalars": 0, "images": 1}).Reload()
            found[folder.name] = {
                tag: np.array([(each.step, each.value) for each in events.Scalars(tag)])
                for tag in events.Tags()["scalars"]
            }
        return found

    def curves(self) -> dict[str, np.ndarray]:
        return ratio_curves(self.logged())

    def table(self, comparison: Comparison, name: str, step: int) -> None:
        parts = [tables.headline(comparison), tables.markdown(tables.costs(comparison))]
        if comparison.worst:
            ratios = tables.markdown(worst.ratios(comparison.worst))
            parts[:0] = [worst.verdict(comparison.worst), ratios, tables.ON_AVERAGE]
        if comparison.conditions:
            parts.append(tables.markdown(tables.conditions(comparison)))
        self._add(name, step, text_pb("final table", "\n\n".join(parts)))

    def settings(
        self, run: str, values: Mapping[str, Any], metrics: Mapping[str, float | None]
    ) -> None:
        """One row of the HParams tab."""
        shown = {
            key: value if isinstance(value, (int, float)) else printable(str(value))
            for key, value in values.items()
        }
        self._add(run, 0, hparams.hparams_pb(shown, trial_id=run))
        self.scalars(run, 0, metrics)

    def flush(self) -> None:
        try:
            for run, events in self._held.items():
                folder = self.folder / folder_name(run)
                folder.mkdir(parents=True, exist_ok=True)
                with (folder / self._name).open("ab") as stream:
                    for event in events:
                        RecordWriter(stream).write(event.SerializeToString())
                events.clear()
        except OSError as error:
            raise MpmdError(
                f"cannot write to {self.folder}: {error.strerror}; "
                "check the path and the free space"
            ) from None


def ratio_curves(logged: Mapping[str, Scalars]) -> dict[str, np.ndarray]:
    """The validation ratio by step, of each agent that has one."""
    parts = {name: [each[tag] for tag in _CURVES if tag in each] for name, each in logged.items()}
    return {name: np.concatenate(each) for name, each in parts.items() if each}


def folder_name(run: str) -> str:
    return (
        "".join(c if c.isalnum() or c in "-_=@,.+" else "_" for c in run).lstrip(".")[:200] or "_"
    )


def log_comparison(comparison: Comparison, folder: files.PathLike) -> None:
    dashboard = Dashboard(folder)
    tag = "1 ratio to the optimum/scored episodes"
    dashboard.floor(comparison, 0, tag)
    for name in [*comparison.results, OPTIMUM]:
        dashboard.score(comparison, name, 0, tag)
        if name != OPTIMUM:
            dashboard.picture(comparison, name, 0)
    dashboard.histograms(comparison, [OPTIMUM, *comparison.ranking()[::-1]], 0)
    dashboard.table(comparison, comparison.ranking()[0], 0)
    dashboard.flush()
