"""The `corpuscle` command, as the package installs it."""

import signal
import sys
from typing import NoReturn

from . import _native


def main() -> NoReturn:
    # The command keeps its own work on Ctrl-C, and expects the system's way otherwise.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.command(["corpuscle", *sys.argv[1:]]))
