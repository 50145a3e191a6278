"""Saving a file so that a failure leaves the old one whole."""

import errno
import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path

PathLike = str | os.PathLike[str]


def save_atomically(path: PathLike, content: bytes) -> None:
    """Write `content` to a new file beside `path`, then rename that file to `path`.

    A symbolic link is followed, and a file that is replaced keeps its permissions.
    """
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        # A rename would replace what an ordinary write respects: a device, or a read-only file.
        if target.exists() and not target.is_file():
            raise OSError(errno.EISDIR if target.is_dir() else errno.EINVAL, "Not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, "The file is read-only")
        with open(draft, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        # Name the file that the user asked for, not the draft.
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        with suppress(OSError):
            draft.unlink()
