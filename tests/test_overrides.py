import pytest

from dyngmm.settings.overrides import as_typed, quote_text


@pytest.mark.parametrize(
    "typed", ["K=5", "data.path=a (1).csv", "out=2024_01", "data.arm='null'", "model.name='x'"]
)
def test_an_override_is_shown_as_it_was_typed(typed):
    assert as_typed(*quote_text([typed])) == typed
