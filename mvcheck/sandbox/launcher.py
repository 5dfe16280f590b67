"""A new process that confines itself, and then becomes the user's program.

Its arguments are the means, the scratch folder and the user's folder, and then the working
directory and the command. Without those two, its exit status shows whether that means works here.
"""

import os
import signal
import sys
from pathlib import Path

from mvcheck.sandbox import landlock, overlay

OVERLAY, LANDLOCK = "overlay", "landlock"


def main() -> None:
    means, scratch, folder, *rest = sys.argv[1:]
    if means == OVERLAY:
        home, temporary = Path(os.path.expanduser("~")), Path(scratch).parent
        others = [Path.cwd(), home, temporary, landlock.SHARED_MEMORY]
        overlay.enter(Path(scratch), Path(folder), others)
    else:
        landlock.restrict_writes_to([Path(scratch), *landlock.shared_memory()])
    if rest:
        directory, *command = rest
        os.chdir(directory)
        for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python has set these to be ignored
            signal.signal(number, signal.SIG_DFL)
        os.execv(command[0], command)
