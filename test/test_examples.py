"""Each example runs as a user would run it, and finds what it put into its made-up data."""

import runpy

import pytest

from support import ROOT

EXPECTED = {
    "01_pose_from_one_image": ["4. ]", "outliers: [3]"],
    "02_track_over_time": ["2.0 s: coasting\n2.5 s: tracking", "lost\n6.0 s: tracking", "0.30 m/s"],
    "03_find_a_board": ["corners: 28", "depth: 0.60 m"],
    "04_find_a_box_in_depth": ["distance: 0.700 m"],
    "05_calibrate_a_wrist_camera": ["[50  0  0]"],
}


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_an_example_finds_the_answer(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    printed = capsys.readouterr().out
    assert all(line in printed for line in EXPECTED[path.stem]), printed
