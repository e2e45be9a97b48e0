import io

import pytest

from symfit_lin.files import Layout, load


@pytest.fixture
def read():
    """Load a table from text or bytes."""

    def read(content, **options):
        return load(
            io.BytesIO(content if isinstance(content, bytes) else content.encode()), Layout(**options)
        )

    return read


@pytest.fixture
def columns(read):
    """The columns of a table that must be read without any message. A missing value is None."""

    def columns(content, **options):
        loaded = read(content, **options)
        assert not loaded.problems
        assert not loaded.cautions
        return loaded.frame.astype(object).where(loaded.frame.notna(), None).to_dict("list")

    return columns
