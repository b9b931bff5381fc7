import itertools
import warnings

import pytest

from lmrel.errors import LmrelWarning


@pytest.fixture(autouse=True)
def unexpected_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", LmrelWarning)
        yield


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Saves text or bytes in a new file. Its name says nothing about the format."""
    folder, numbers = tmp_path_factory.mktemp("files"), itertools.count()

    def save(content):
        path = folder / f"file{next(numbers)}"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
