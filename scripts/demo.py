"""Set up, then run a sped-up session on both ears of a virtual listener. Arguments go to `stillear run`."""

import signal
import subprocess
import sys

from environment import BIN, ROOT, install

PROTOCOL = ["rapid", "--ear", "both"]
# The audiogram is withheld, so the hair cells are read from the emissions alone.
SESSION = ["--listener", "demo", "--subject", "demo", "--audiogram", "none", "--speed", "8", "--seed", "1"]

if __name__ == "__main__":
    install()
    protocol = [] if sys.argv[1:] and not sys.argv[1].startswith("-") else PROTOCOL
    session = subprocess.Popen([str(BIN / "stillear"), "run", *protocol, *SESSION, *sys.argv[1:]], cwd=ROOT)
    # Ctrl-C is the session's to answer.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.exit(session.wait())
