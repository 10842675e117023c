import pytest


@pytest.fixture
def file_of(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="log.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
