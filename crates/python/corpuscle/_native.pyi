from collections.abc import Sequence
from typing import Any, Literal, final

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "VERSION",
    "Drawing",
    "Run",
    "command",
    "functions_listing",
    "models",
    "size_in_bytes",
    "table_text",
]

VERSION: str

@final
class Drawing:
    def svg(self) -> str: ...

@final
class Run:
    def __new__(
        cls, job: object, threads: int | None, workers: int | None = None, task: bytes | None = None
    ) -> Run: ...
    @property
    def has_ended(self) -> bool: ...
    @property
    def wants_no_more(self) -> bool: ...
    def wait(
        self, seconds: float
    ) -> tuple[Literal["warning", "note", "tasks", "nothing"], Any]: ...
    def answer(self, answers: Sequence[bytes | None]) -> None: ...
    def cancel(self) -> None: ...
    def progress(self) -> tuple[str, int, int | None, str] | None: ...
    def result(self) -> Any: ...

def command(arguments: Sequence[str]) -> int: ...
def functions_listing(kernels: object) -> tuple[str, str]: ...
def models(choice: dict[str, Any] | None) -> list[tuple[str, str, str]]: ...
def size_in_bytes(text: str) -> int: ...
def table_text(
    names: Sequence[str], columns: Sequence[NDArray[np.float64] | Sequence[str]], rows: int
) -> bytes: ...
