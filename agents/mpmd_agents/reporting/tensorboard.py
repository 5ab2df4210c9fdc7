"""TensorBoard logs. Each agent is a run of its own, so that their lines share one chart."""

import struct
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from tensorboard.compat.proto.event_pb2 import Event, SessionLog
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams import summary_v2 as hparams
from tensorboard.plugins.text.summary_v2 import text_pb
from tensorboard.summary.writer.record_writer import RecordWriter

from mpmd_agents.evaluation.comparison import OPTIMUM, Comparison
from mpmd_agents.reporting import tables
from mpmd_agents.reporting.diagram import diagram
from mpmd_gym import MpmdError
from mpmd_gym.drawing import style
from mpmd_gym.support import files
from mpmd_gym.support.text import printable

# TensorBoard sorts its groups by name and opens the first ones.
RATIO = "1 ratio to the optimum/held-out episodes"
HARD_RATIO = "1 ratio to the optimum/on the paper's hard instances"
END_RATIOS = {"hidden": f"{RATIO}, hidden end", "settle": f"{RATIO}, settled end"}


class Dashboard:
    """A folder of TensorBoard logs. Events are held until `flush`.

    TensorBoard's own writer works in a thread, where a full disk could not be reported.
    """

    def __init__(self, folder: files.PathLike, resumed_at: int | None = None) -> None:
        self.folder, self._resumed_at = Path(folder), resumed_at
        self._name = f"events.out.tfevents.{time.time():.6f}"
        self._held: dict[str, list[Event]] = {}

    def _add(self, run: str, step: int, summary: Summary) -> None:
        if run not in self._held:
            self._held[run] = [Event(wall_time=time.time(), file_version="brain.Event:2")]
            if self._resumed_at is not None:  # TensorBoard drops whatever came after the checkpoint
                restart = SessionLog(status=SessionLog.START)
                self._held[run].append(
                    Event(wall_time=time.time(), step=self._resumed_at + 1, session_log=restart)
                )
        self._held[run].append(Event(wall_time=time.time(), step=step, summary=summary))

    def scalars(self, run: str, step: int, values: Mapping[str, float | None]) -> None:
        known = [
            Summary.Value(tag=tag, simple_value=value)
            for tag, value in values.items()
            if value is not None
        ]
        self._add(run, step, Summary(value=known))

    def score(self, comparison: Comparison, name: str, step: int, ratio_tag: str = RATIO) -> None:
        """An agent's ratio, and its cost in all and by kind."""
        parts = ["cost", "connection", "delay"] + ["penalty"] * bool(
            comparison.instances[0].penalty
        )
        costs = {
            f"2 cost per episode/{part.replace('cost', 'all together')}": comparison.mean(
                name, part
            )
            for part in parts
        }
        self.scalars(name, step, {ratio_tag: comparison.ratio(name), **costs})

    def histograms(self, comparison: Comparison, name: str, step: int) -> None:
        for tag, values in (
            ("wait", comparison.waits(name)),
            ("distance", comparison.distances(name)),
        ):
            values = values[~np.isnan(values)]
            if len(values):
                # The top 1% is folded into the last bucket, or it would flatten the rest.
                values = np.minimum(values, np.quantile(values, 0.99))
                counts, edges = np.histogram(values, 30, (0, values.max() or 1))
                histogram = {
                    "min": 0,
                    "max": edges[-1],
                    "num": len(values),
                    "bucket_limit": edges[1:].tolist(),
                    "bucket": counts.tolist(),
                }
                self._add(
                    name,
                    step,
                    Summary(value=[Summary.Value(tag=f"3 requests/{tag}", histo=histogram)]),
                )

    def picture(self, comparison: Comparison, name: str, step: int) -> None:
        """The first episode, as the agent and the optimum play it."""
        png = style.encode(diagram(comparison, [name]), "png", dpi=90)
        width, height = struct.unpack(">II", png[16:24])
        image = Summary.Image(height=height, width=width, colorspace=4, encoded_image_string=png)
        self._add(name, step, Summary(value=[Summary.Value(tag="4 episode", image=image)]))

    def table(self, comparison: Comparison, name: str, step: int) -> None:
        parts = [tables.headline(comparison), tables.markdown(tables.costs(comparison))]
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
                folder = self.folder / _folder_name(run)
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


def _folder_name(run: str) -> str:
    return (
        "".join(c if c.isalnum() or c in "-_=@,.+" else "_" for c in run).lstrip(".")[:200] or "_"
    )


def log_comparison(comparison: Comparison, folder: files.PathLike) -> None:
    dashboard = Dashboard(folder)
    for name in [*comparison.results, OPTIMUM]:
        dashboard.score(comparison, name, 0, "1 ratio to the optimum/scored episodes")
        dashboard.histograms(comparison, name, 0)
        if name != OPTIMUM:
            dashboard.picture(comparison, name, 0)
    dashboard.table(comparison, comparison.ranking()[0], 0)
    dashboard.flush()
