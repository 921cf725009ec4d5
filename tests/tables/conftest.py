import pytest

from screening.tables import delimited, read_table


@pytest.fixture(params=["small", "large"])
def read_text(request, tmp_path, monkeypatch):
    """Read text or bytes as cohort.csv: once as a small file is read, and once as a large one is."""
    monkeypatch.chdir(tmp_path)
    if request.param == "large":
        monkeypatch.setattr(delimited, "LARGE_BYTES", 0)

    def read(content, **options):
        (tmp_path / "cohort.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table("cohort.csv", **options)

    return read
