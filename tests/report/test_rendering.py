import time

import pytest

from dyngmm.drawing import rendering
from dyngmm.drawing.style import panels, styled
from dyngmm.process import start_module

pytestmark = pytest.mark.rendered


def figures():
    for name in ("a", "b", "c"):
        with styled():
            figure, ((ax,),) = panels(1, 1)
            ax.fill_between([0, 1, 2], [0, ord(name), 1])
            ax.set_title(f"${name}$")
        yield name, figure
        time.sleep(0.01)  # so that the first is surely sent


@pytest.mark.parametrize("module", [rendering.__name__, "no_such_module"])
def test_a_second_process_changes_no_byte_even_if_it_fails(monkeypatch, module):
    alone = rendering.render_all(figures())
    monkeypatch.setattr(rendering, "cores", lambda: 2)
    monkeypatch.setattr(rendering, "start_module", lambda _, **pipes: start_module(module, **pipes))
    assert list(rendering.render_all(figures()).items()) == list(alone.items())
