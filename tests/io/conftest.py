import pytest


@pytest.fixture(scope="module")
def write(tmp_path_factory):
    """Write text or bytes to a fresh folder, with further files beside it. Suits hypothesis."""

    def write(name, content, **beside):
        folder = tmp_path_factory.mktemp("files")
        for each, data in {name: content, **beside}.items():
            (folder / each).write_bytes(data.encode() if isinstance(data, str) else data)
        return folder / name

    return write
