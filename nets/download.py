"""Fetching a file whose size and hash are known, in as many attempts as it takes."""

import hashlib
import re
import shutil
from collections.abc import Callable
from http import HTTPStatus
from pathlib import Path
from typing import Any

import requests
import urllib3

from ..engine.base.errors import KosumiError

CHUNK_BYTES = 2**16
CONNECT_SECONDS, SILENT_SECONDS = 15, 60
_RESUME = "the same command goes on from where it stopped"


def file_hash(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _first_byte(response: requests.Response, url: str, wanted: int) -> int:
    """Return where in the file a reply starts: 0 if the server ignores ranges."""
    status = response.status_code
    if status == HTTPStatus.OK:
        return 0
    if status == HTTPStatus.PARTIAL_CONTENT:
        stated = re.match(r"bytes ([0-9]{1,18})-", response.headers.get("Content-Range", ""))
        if not stated or int(stated[1]) > wanted:
            raise _BadFileError(f"{url} sent another part of the file than was asked for")
        return int(stated[1])
    if status == HTTPStatus.TOO_MANY_REQUESTS:
        seconds = response.headers.get("Retry-After", "")
        when = f"in {seconds[:9]} s" if seconds.isdecimal() else "later"
        raise KosumiError(f"{url} has had too many requests (HTTP 429); try again {when}")
    if status == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
        raise _BadFileError(f"{url} is shorter than it should be")
    meaning = " (not found)" if status == HTTPStatus.NOT_FOUND else ""
    raise KosumiError(f"{url} answers with HTTP {status}{meaning}")


class _BadFileError(KosumiError):
    """What has come so far is of no use to a later attempt."""


def _receive(url: str, partial: Path, size: int, progress: Callable[[int], None]) -> None:
    have = partial.stat().st_size if partial.exists() else 0
    if have >= size:
        return
    if shutil.disk_usage(partial.parent).free < size - have:
        raise KosumiError(f"the disk of {partial.parent} has no room for {size / 1e6:.0f} MB")
    headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={have}-"} if have else {})
    timeout = CONNECT_SECONDS, SILENT_SECONDS
    with requests.get(url, headers=headers, stream=True, timeout=timeout) as response:
        have, raw = _first_byte(response, url, have), response.raw
        with partial.open("ab") as file:
            file.truncate(have)
            progress(have)
            # Some servers call a gzipped file an encoding, but the hash is of the file as it is.
            for chunk in raw.stream(CHUNK_BYTES, decode_content=False):
                if (have := have + len(chunk)) > size:
                    raise _BadFileError(f"{url} is longer than the {size} bytes that it should be")
                file.write(chunk)
                progress(have)
    if have < size:
        raise KosumiError(f"{url} ended after {have} of {size} bytes; {_RESUME}")


def _innermost(error: Any) -> object:
    while cause := error.__cause__ or error.__context__:
        error = cause
    return getattr(error, "strerror", None) or error


def download(
    url: str, partial: Path, *, size: int, sha256: str, progress: Callable[[int], None]
) -> None:
    """Complete the file `partial`, and check it. `progress` hears of the bytes that it has.

    After a failure it is kept if that could help another attempt. Proxies are those that the
    environment or the system names.
    """
    try:
        _receive(url, partial, size, progress)
        if file_hash(partial) != sha256:
            raise _BadFileError(f"the SHA-256 of {url} is not the one on record, so it is not used")
    except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
        advice = f"; {_RESUME}" if partial.exists() else ""
        raise KosumiError(f"cannot fetch {url}: {_innermost(error)}{advice}") from error
    except _BadFileError:
        partial.unlink(missing_ok=True)
        raise
    except OSError as error:
        partial.unlink(missing_ok=True)  # the disk is likely to be full
        raise KosumiError(f"cannot write {partial}: {error.strerror}") from error
