import pytest
from pattern_files import write

from texdebye.io.patterns import read_pattern


@pytest.fixture
def read(tmp_path):
    return lambda text, name="scan.dat", **keys: read_pattern(write(tmp_path, text, name), **keys)
