"""The density in motion: its frames, its still figure, and its slider in a browser."""

import html
import json
import os
import re
import shutil
import subprocess
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest

import dyngmm
from dyngmm.analysis.describe.motion import motion, motion_digest
from dyngmm.data.long_tables.frames import frame_dataset
from dyngmm.files import csv_text, read_csv
from dyngmm.report.motion import SCRIPT_SOURCE, motion_html
from dyngmm.report.wording import Terms

LABEL = "</script><img src=x> 'b'"
ARMS = {"a1": "first", "a2": "first", "b": LABEL}


@pytest.fixture(scope="module")
def frame():
    """The second arm has no snapshots at the times 1 and 2."""
    rng, times = np.random.default_rng(0), {"a1": range(5), "a2": range(5), "b": [0, 3, 4]}
    return pd.concat(
        pd.DataFrame({"id": who, "t": t, "x": rng.normal(4 * (rng.random(400) < 0.1 + t / 5))})
        for who, own in times.items()
        for t in own
    )


@pytest.fixture(scope="module")
def model(frame):
    return dyngmm.fit(frame, "t", "x", "id", K=2)


@pytest.fixture(scope="module")
def digest(frame, tmp_path_factory):
    path = tmp_path_factory.mktemp("motion") / "motion.csv"
    path.write_text(csv_text(motion_digest(frame_dataset(frame, "t", ["x"], "id").snapshots)))
    return read_csv(path, text=("subject",))


@pytest.fixture(scope="module")
def frames(model, digest):
    return motion(model, digest, ARMS)


def test_a_frame_is_the_arms_mean_over_its_data(frame, model, frames):
    (index,) = np.flatnonzero(frames.times == 3)
    each = [model.density(frames.axes[0], 3, who).numpy() for who in ("a1", "a2")]
    np.testing.assert_allclose(frames.fitted[0][index, 0], np.mean(each, axis=0))
    counts, edges = np.histogram(frame.query("t == 3 and id != 'b'")["x"], frames.edges[0])
    np.testing.assert_allclose(frames.observed[0][index, 0], counts / 800 / np.diff(edges))


def test_an_arm_is_not_drawn_where_it_has_no_snapshots(frames):
    absent = (frames.times > 0) & (frames.times < 3)
    assert frames.groups == ["first", LABEL]
    np.testing.assert_array_equal(frames.members, np.c_[np.full(len(absent), 2), ~absent])
    np.testing.assert_array_equal(np.isnan(frames.fitted[0][:, 1, 0]), absent)


def test_a_blind_fit_is_one_group(model, digest):
    blind = motion(model, digest, {})
    assert (blind.groups, blind.members.max()) == ([""], 3)


def test_the_unit_moves_the_ticks(model, frames, monkeypatch):
    def ticks(scale):
        monkeypatch.setattr(Terms, "scale", scale)
        page = motion_html(frames, Terms(model.schema))
        return dict(re.findall(r'left:([\d.]+)%">([\d.]+)<', page))

    assert {place: 10 * float(text) for place, text in ticks(1).items()} == {
        place: float(text) for place, text in ticks(10).items()
    }


@pytest.mark.parametrize("name", ["dyn_gmm", "kde", "gamlss"])
def test_any_model_plots_itself(frame, name):
    model = dyngmm.fit(frame, "t", "x", "id", model=name, K=2)
    figure = model.plot("b")
    x, y = figure.axes[-1].lines[0].get_data()
    np.testing.assert_allclose(y, model.density(x, 4, "b"), atol=1e-9)
    assert figure._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(dyngmm.InputError, match="no subject 'c'"):
        model.plot("c")


# What a user does, and what the page shows after each step.
USER = """
const [button, slider, moment] = document.querySelector(".controls").children;
const seen = {}, shown = (name) => document.querySelector(name).offsetHeight > 0;
const look = (step) => (seen[step] = {
  live: shown("div.live"), stills: shown(".stills"), moment: moment.textContent,
  button: button.textContent, images: document.images.length,
  legend: document.querySelector(".groups").innerText,
  widths: [...document.querySelectorAll(".live .chart .fit")].map((p) => p.getBBox().width),
});
look("open");
slider.value = 6;
slider.dispatchEvent(new Event("input"));
look("drag");
button.click();
setTimeout(() => look("playing"), 1000);
setTimeout(() => { look("end"); document.title = JSON.stringify(seen); }, 9000);
"""


def browse(folder, figure, sources, media="screen"):
    css = (files("dyngmm.report") / "templates" / "motion.css").read_text(encoding="utf-8")
    policy = f"default-src 'none'; style-src 'unsafe-inline'; script-src {sources} 'nonce-user'"
    (folder / "page.html").write_text(
        f'<!DOCTYPE html><meta charset="utf-8"><title></title>'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"<style>{css.replace('@media screen', f'@media {media}')}</style>{figure}"
        f'<script nonce="user">{USER}</script>',
        encoding="utf-8",
    )
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom virtual-time-budget=10000"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split())]
    command += [f"--user-data-dir={folder / 'profile'}", (folder / "page.html").as_uri()]
    page = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    return json.loads(html.unescape(re.search("<title>(.*?)</title>", page)[1]))


needs_chromium = pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")


@needs_chromium
def test_the_slider_in_a_browser(model, frames, tmp_path):
    seen = browse(tmp_path, motion_html(frames, Terms(model.schema)), SCRIPT_SOURCE)
    opened, dragged, playing, end = seen.values()
    assert (opened["live"], opened["stills"], opened["moment"]) == (True, False, "t = 0")
    assert min(opened["widths"]) > 900
    assert LABEL in opened["legend"]
    assert not opened["images"]
    assert (dragged["moment"], dragged["widths"][1]) == ("t = 1", 0)
    assert "no data" in dragged["legend"]
    assert playing["button"] == "Pause"
    assert 1 < float(playing["moment"].removeprefix("t = ")) < 4
    assert (end["moment"], end["button"]) == ("t = 4", "Play")


@needs_chromium
def test_off_the_screen_there_are_still_frames(model, frames, tmp_path):
    """The screen's rules are turned off, as they are in print."""
    figure = motion_html(frames, Terms(model.schema))
    opened = browse(tmp_path, figure, SCRIPT_SOURCE, media="not all")["open"]
    assert (opened["live"], opened["stills"]) == (False, True)
