import pytest

from outlast import __version__
from tests.release.compatibility import breaks
from tests.release.frozen import DOCUMENT, RELEASES, frozen


def test_this_release_is_frozen():
    assert __version__ in RELEASES or "dev" in __version__, "run `python -m tests.release.freeze`"


@pytest.mark.parametrize("release", RELEASES)
def test_the_api_keeps_what_a_release_promised(release, app):
    assert breaks(frozen(release, DOCUMENT), app.openapi()) == []
