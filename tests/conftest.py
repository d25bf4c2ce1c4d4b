import pytest


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "ranks").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "ranks"

    return write
