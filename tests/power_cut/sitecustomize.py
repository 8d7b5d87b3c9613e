"""Notes what each fsync has made safe, in every process that has this folder on its path."""

import json
import os
import stat

_fsync = os.fsync


def fsync(descriptor):
    status = os.fstat(descriptor)
    safe = os.listdir(descriptor) if stat.S_ISDIR(status.st_mode) else status.st_size
    _fsync(descriptor)
    with open(os.environ["SYNC_JOURNAL"], "ab", buffering=0) as journal:
        journal.write(json.dumps([status.st_ino, safe]).encode() + b"\n")


os.fsync = fsync
