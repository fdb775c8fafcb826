"""A folder of results that one command at a time may write, that survives any interruption, and can be resumed."""

import errno
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mimo_base.errors import InputError, RunError
from mimo_base.system import flush

_MANIFEST, _LOCK = "manifest.json", ".lock"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A name to write under; the file takes the name `path` only once it is whole."""
    partial = path.with_name(f".partial-{path.name}")
    try:
        yield partial
        flush(partial)
        partial.replace(path)
        flush(path.parent)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_bytes(text.encode())  # as text, Windows would add to each line end


def write_json(path: Path, data: Any) -> None:
    write_text(path, json.dumps(data, indent=2, allow_nan=False) + "\n")


def read_json(path: Path) -> dict[str, Any]:
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: the file is damaged: {error}") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: this is not a file that clustermimo wrote")
    return data


def _refuse_other_work(folder: Path, resume: bool) -> None:
    if not (folder / _MANIFEST).exists():
        if any(path.name != _LOCK and not path.name.startswith(".partial-") for path in folder.iterdir()):
            raise InputError(f"{folder}: this folder holds other files; choose a new or empty one for --out")
    elif not resume:
        raise InputError(f"{folder}: this folder holds an earlier run; choose another --out, or add --resume")


def check_early(folder: Path, resume: bool) -> None:
    """Refuse what `claim` surely would, so that nobody waits for dry runs first."""
    with suppress(OSError):  # a missing folder is fine, and `claim` explains the rest
        if not (folder / _LOCK).exists():
            _refuse_other_work(folder, resume)


def _check(folder: Path, identity: dict[str, Any], resume: bool) -> None:
    _refuse_other_work(folder, resume)
    if not (folder / _MANIFEST).exists():
        write_json(folder / _MANIFEST, identity)
        return
    stored, wanted = read_json(folder / _MANIFEST), json.loads(json.dumps(identity))
    if stored.get("format") != wanted.get("format"):
        raise InputError(
            f"{folder}: cannot resume: another release wrote this folder (format {stored.get('format')}), "
            "and its figures must not be mixed with this one's. The folder is unchanged; choose a new --out"
        )
    # A key that the stored manifest lacks is newer than the folder, and may not have changed what it holds.
    changed = [
        f"{key} was {was}, and is now {wanted.get(key)}" for key, was in stored.items() if wanted.get(key) != was
    ]
    if changed:
        raise InputError(f"{folder}: cannot resume with another scenario: {'; '.join(changed[:4])}")


@contextmanager
def claim(folder: Path, identity: dict[str, Any], resume: bool) -> Iterator[None]:
    """Hold `folder` for the work that `identity` describes. It must be new, empty, or with `resume` that same work's.

    If the block fails before storing anything, the folder is left as it was found.
    """
    lock, existed, fresh = FileLock(folder / _LOCK), folder.exists(), False
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"{folder}: another run is using this folder; wait for it, or choose another --out") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write results here: {error.strerror}") from None
    try:
        fresh = not (folder / _MANIFEST).exists()
        _check(folder, identity, resume)
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise RunError(
            f"{folder}: no room to write ({error.strerror}). Finished work is kept: free some space, then add --resume"
        ) from None
    finally:
        undo = fresh and _holds_only_manifest(folder)
        if undo:
            for path in folder.iterdir():
                if path.name != _LOCK:
                    shutil.rmtree(path) if path.is_dir() else path.unlink()
        with suppress(PermissionError):  # Windows cannot remove an open file; there, releasing the lock does
            (folder / _LOCK).unlink(missing_ok=True)
        lock.release()
        if undo and not existed:
            with suppress(OSError):  # another run has come
                folder.rmdir()


def _holds_only_manifest(folder: Path) -> bool:
    files = (path for path in folder.rglob("*") if path.is_file() and path.name not in (_MANIFEST, _LOCK))
    return (folder / _MANIFEST).exists() and not any(files)
