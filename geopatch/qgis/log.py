"""What the user sees of a run: the progress bar, the log, and errors in QGIS's own terms."""

from __future__ import annotations

import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from qgis.core import QgsApplication, QgsProcessingException

from geopatch.errors import Cancelled, GeopatchError, GeopatchWarning, listening

# Which stages will come is not known ahead, so each takes a share of the bar that is left.
_USUAL_SHARE = 0.15
_REPEAT_SHARE = 0.04
_SHARES = {
    "Reading": 0.08,
    "Fitting": 0.25,
    **dict.fromkeys(("Mapping", "Predicting", "Cross-validating"), 0.7),
    **dict.fromkeys(("Drawing", "Averaging", "Writing"), 0.9),
}
_REWORDINGS = {
    r"--covariate \S+=RASTER": "COVARIATE_RASTER",
    r"--factor \S+=RASTER or POLYGONS": "FACTOR_RASTER or FACTOR_POLYGONS",
    r",? and --layer": "",
    r"`geopatch (\w+)`": r"geopatch:\1",
    r"(?<!\S)-o\b": "OUTPUT",
}
_FLAG = re.compile(r"(?<![^\s(])--([a-z]+(?:-[a-z]+)*)\b")


def reworded(message: str) -> str:
    """A message with the command line's flags as the parameters that stand for them."""
    for pattern, words in _REWORDINGS.items():
        message = re.sub(pattern, words, message)
    return _FLAG.sub(lambda flag: flag[1].upper().replace("-", "_"), message)


class Log:
    """The feedback of one run."""

    def __init__(self, feedback: Any) -> None:
        self._feedback = feedback
        self._stages: list[str] = []
        self._start = self._stop = self._done = 0.0
        self._warned: set[str] = set()

    def progress(self, stage: str, done: float) -> None:
        """Move the bar, never backwards, and stop the run if the user has cancelled."""
        if self._stages[-1:] != [stage]:
            share = _REPEAT_SHARE if stage in self._stages else _SHARES.get(stage, _USUAL_SHARE)
            self._start, self._stop = self._done, self._done + share * (1 - self._done)
            self._stages.append(stage)
            self._feedback.setProgressText(stage)
        self._done = max(self._done, self._start + done * (self._stop - self._start))
        self._feedback.setProgress(100 * self._done)
        self.check_cancelled()

    def check_cancelled(self) -> None:
        """Stop the run if the user has cancelled."""
        if QgsApplication.platform() == "qgis_process":
            # It hears Ctrl-C through events, which it reads only at every 2.5% of the bar.
            QgsApplication.processEvents()
        if self._feedback.isCanceled():
            raise Cancelled("Cancelled. Earlier files are as they were.")

    def say(self, *lines: str) -> None:
        """Add lines of the summary."""
        for line in lines:
            self._feedback.pushInfo(reworded(line))

    def fail(self, message: str) -> None:
        """Add an error that does not end the run."""
        self._feedback.reportError(reworded(message), False)

    def tabulate(self, lines: list[str]) -> None:
        """Add lines whose columns must stay aligned."""
        for line in lines:
            self._feedback.pushConsoleInfo(line.replace(" ", "\N{NO-BREAK SPACE}"))

    def _warn(self, warning: GeopatchWarning) -> None:
        if str(warning) not in self._warned:
            self._warned.add(str(warning))
            self._feedback.pushWarning(reworded(str(warning)))

    @contextmanager
    def attending(self) -> Iterator[None]:
        """Log the block's warnings, and raise its errors as Processing shows them."""
        try:
            with listening(self._warn, divert=True):
                yield
        except GeopatchError as error:
            # The frames hold the thread pools, which must wind up before QGIS goes on, or exits.
            traceback.clear_frames(error.__traceback__)
            raise QgsProcessingException(reworded(str(error))) from None
        except MemoryError:
            raise QgsProcessingException(
                "Out of memory. Try fewer THREADS, a smaller PATCH_SIZE or another ENGINE."
            ) from None
        self._feedback.setProgress(100)
