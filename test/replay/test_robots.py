import csv
import json


def test_the_arm_replays_into_a_calibration_and_its_unmeasured_joint(damp_command, tmp_path):
    damp_command("simulate", "arm", "bag", "--duration", 2)
    options = "--model arm --config arm --truth /truth --out out --write-bag"
    printed = damp_command("replay", "bag", *options.split())
    metrics = json.loads((tmp_path / "out/metrics.json").read_text())
    assert metrics["tracked_share"] > 0.9 and metrics["translation_median_m"] < 0.01
    line = (tmp_path / "out/static_transform.sh").read_text()
    assert line in printed and line.endswith("--frame-id base_link --child-frame-id camera\n")
    rows = csv.DictReader((tmp_path / "out/joints.csv").read_text().splitlines())
    assert {row["joint"] for row in rows} == {"wrist"}
    assert "/joint_estimates" in (tmp_path / "out/bag/metadata.yaml").read_text()
