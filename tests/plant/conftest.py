import pytest


@pytest.fixture
def profile(tmp_path):
    def write(*lines, kind="battery"):
        head = f'manufacturer = "Acme"\nmodel = "Store"\nkind = "{kind}"\n'
        (path := tmp_path / "acme.toml").write_text(head + "\n".join(lines))
        return path

    return write
