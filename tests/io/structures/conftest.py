import pytest

from texdebye.io.structures import read_structure


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Reads text or bytes as if from a file of the given name."""
    folder = tmp_path_factory.mktemp("structures")

    def read(content, name="made.cif", **options):
        path = folder / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_structure(path, **options)

    return read
