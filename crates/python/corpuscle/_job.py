"""From a command's keywords to a request."""

import contextlib
import difflib
import os
import pathlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import _options
from ._data import Frame, Numbers, Origin, check_header, frame_of, is_path
from ._errors import InputError
from ._functions import Kernels
from ._values import converted

_COMMANDS: dict[str, Any] = {
    "simulate": _options.Simulate,
    "filter": _options.Filter,
    "smooth": _options.Smooth,
    "fit": _options.Fit,
    "profile": _options.Profile,
    "check": _options.Check,
    "sample": _options.Sample,
}
# Reading options that make no sense for plain numbers, which then go as a table.
_NEED_A_TABLE = {"where", "by", "fill_gaps", "period", "wide", "time_column"}
_FOR_FILES = {"delimiter", "decimal", "encoding", "skip_lines", "last_line"}
# What a listing says of a model without a `time` line.
_BY_ROW = "each row is one step"


@dataclass
class Subject:
    """A model, as a request names it."""

    choice: dict[str, Any]
    # What `corpuscle check --json` prints.
    listing: dict[str, Any]
    kernels: Kernels | None = None
    path: str | None = None


@dataclass
class Job:
    """All that the native part reads. With an executor, it travels to each worker."""

    request: dict[str, Any]
    kernels: Kernels | None
    # The data, if they are plain numbers.
    columns: list[tuple[str, Numbers]] = field(default_factory=list)
    # The files in use, by the option that names each.
    paths: dict[str, str] = field(default_factory=dict)


@dataclass
class Order:
    """A job, and how this process is to run it."""

    job: Job
    origin: Origin
    threads: int | None
    progress: bool | None
    executor: Any


def check_keywords(command: str, options: Mapping[str, Any]) -> None:
    known = _COMMANDS[command].__optional_keys__
    for name in options.keys() - known:
        close = ["parameters"] if name == "set" else difflib.get_close_matches(name, known, 1)
        advice = f"; did you mean `{close[0]}`?" if close else ""
        raise TypeError(f"{command}() has no option `{name}`{advice}")


def order_of(subject: Subject, command: str, data: Any, options: Mapping[str, Any]) -> Order:
    given = {name: converted(name, value) for name, value in options.items() if value is not None}
    for one, other in [("ess_threshold", "entropy_threshold"), ("every", "times")]:
        if one in given and other in given:
            raise InputError(f"`{one}` and `{other}` cannot both be given")
    executor = given.pop("executor", None)
    builder = _Builder(subject, given, travels=executor is not None)
    origin = Origin() if command == "simulate" else builder.add_data(data)
    threads = given.pop("threads", None)
    progress = given.pop("progress", None)
    return Order(builder.finish(command), origin, threads, progress, executor)


def _check_columns(frame: Frame, observed: list[str], chosen: list[str]) -> None:
    if frame.has_numbered_columns and any(name.isdigit() for name in chosen):
        raise InputError("`column` counts from 1, and this frame's from 0: pick them with pandas")
    width = len(frame.columns)
    if not frame.has_names and observed and not chosen and width != len(observed):
        shape = (len(frame.columns[0]), width)
        raise InputError(
            f"the model observes {', '.join(observed)}, and the data's shape is {shape}"
        )


def _in_single_precision(codes: list[str]) -> list[str]:
    """What these codes for a gap have become, in a column that was once `float32`."""
    rounded = []
    for code in codes:
        with contextlib.suppress(ValueError), np.errstate(over="ignore"):
            single = float(np.float32(code))
            if single != float(code) and np.isfinite(single):
                rounded.append(repr(single))
    return rounded


class _Builder:
    """Takes each option out of `given` as it finds its place in the request."""

    def __init__(self, subject: Subject, given: dict[str, Any], travels: bool) -> None:
        self.subject = subject
        self.given = given
        self.travels = travels
        self.job = Job({"model": subject.choice}, subject.kernels)
        if subject.path:
            self.job.paths["model"] = subject.path

    def _take(self, names: Any) -> dict[str, Any]:
        return {name: self.given.pop(name) for name in self.given.keys() & names}

    def _file(self, role: str, path: Any) -> dict[str, Any]:
        if not is_path(path):
            raise TypeError(f"`{role}` must be a path, not {path!r}")
        name = os.path.expanduser(os.fspath(path))
        self.job.paths[role] = name
        # The system's own error has the type that callers expect.
        os.stat(name)
        if self.travels and role != "resume":
            return {"bytes": {"name": name, "bytes": pathlib.Path(name).read_bytes()}}
        return {"path": name}

    def _table(self, role: str, table: Any) -> dict[str, Any]:
        """`inputs` or `times`."""
        if is_path(table):
            return self._file(role, table)
        names = self.subject.listing.get("inputs", []) if role == "inputs" else ["time"]
        if role == "times" and getattr(table, "ndim", 1) == 1 and not isinstance(table, Mapping):
            table = table if hasattr(table, "columns") else {"time": table}
        frame = frame_of(table, names=names, has_times=True)
        check_header(frame)
        if frame.time_column:
            frame.names[0] = "time"
        return frame.source(f"the {role}")

    def add_data(self, data: Any) -> Origin:
        request = self.job.request
        reading = request["reading"] = self._take(_options.Reading.__optional_keys__)
        if is_path(data):
            request["data"] = {"text": self._file("data", data)}
            return Origin()
        for name in reading.keys() & _FOR_FILES:
            raise InputError(f"`{name}` is for reading a file, and these data are in memory")
        listing = self.subject.listing
        has_times = listing.get("time", _BY_ROW) != _BY_ROW
        frame = frame_of(data, names=listing.get("data", []), has_times=has_times)
        frame.origin.has_times = has_times or "inputs" in self.given
        _check_columns(frame, listing.get("data", []), reading.get("column", []))
        if "missing" in reading:
            reading["missing"] += _in_single_precision(reading["missing"])
        if frame.is_plain() and not reading.keys() & _NEED_A_TABLE:
            self.job.columns = list(zip(frame.names, frame.columns, strict=True))  # type: ignore[arg-type]
            return frame.origin
        if not reading.get("wide"):
            check_header(frame)
        if frame.time_column:
            reading.setdefault("time_column", frame.time_column)
        reading.update(delimiter="comma", decimal="point")
        request["data"] = {"text": frame.source("the data")}
        return frame.origin

    def _output(self, name: str, by_default: bool) -> bool:
        value = self.given.pop(name, by_default)
        if isinstance(value, bool):
            return value
        if not is_path(value) or value == "-":
            raise TypeError(f"`{name}` must be a path, True or False, not {value!r}")
        self.job.paths[name] = os.path.expanduser(os.fspath(value))
        return True

    def finish(self, command: str) -> Job:
        given = self.given
        request = self.job.request
        request.update(self._take({"seed", "memory_limit"}))
        request["particles"] = self._take(_options.Particles.__optional_keys__)
        request["outputs"] = {
            "table": self._output("out", True),
            "figure": self._output("plot", True),
            "checkpoint": self._output("save", False),
        }
        request["parameters"] = []
        if "params" in given:
            request["parameters"].append({"file": self._file("params", given.pop("params"))})
        if "parameters" in given:
            request["parameters"].append(given.pop("parameters"))
        if "inputs" in given:
            request["inputs"] = self._table("inputs", given.pop("inputs"))
        if "times" in given:
            given["times"] = self._table("times", given["times"])
        if isinstance(given.get("resume"), bytes):
            request["resume"] = {"bytes": {"name": "the checkpoint", "bytes": given.pop("resume")}}
        elif "resume" in given:
            request["resume"] = self._file("resume", given.pop("resume"))
        if command == "profile":
            given = self._take({"parameter", "range", "points", "level"}) | {"fit": given}
        request["command"] = {command: given}
        return self.job
