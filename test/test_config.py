import pytest

import damp_ros as damp


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "config.yaml").write_bytes(text.encode(encoding))
    return damp.load_config(tmp_path / "config.yaml")


@pytest.mark.parametrize(
    "head", ["/**:\n  ros__parameters:\n", "ns:\n pose_node:\n  ROS__parameters:\n", ""]
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_ros_parameter_files_and_plain_mappings_load_alike(tmp_path, head, encoding):
    body = (
        "    Coast_Time: 2\r\n    pixel_sigma: 1e-3\r\n    publish_tf: No\r\n    "
        "motion_model: NONE\r\n    use_sim_time: true"
    )
    expected = damp.Config(coast_time=2.0, pixel_sigma=0.001, publish_tf=False, motion_model="none")
    assert load(tmp_path, head + body, encoding) == expected


def test_our_section_is_picked_from_a_shared_file(tmp_path):
    sections = {
        "/**": "coast_time: 2, time_jump: 3",
        "camera": "fps: 30",
        "/pose_node": "coast_time: 4",
    }
    text = "\n".join(f"{node}: {{ros__parameters: {{{body}}}}}" for node, body in sections.items())
    assert load(tmp_path, text) == damp.Config(coast_time=4, time_jump=3)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("coast_tme: 1", "did you mean 'coast_time'"),
        ("/**: {ros_parameters: {coast_time: 1}}", "did you mean 'ros__parameters'"),
        ("coast_time: -1", "between 0 and 3600"),
        ("coast_time: 1,5", "number"),
        ("max_instances: 2.5", "whole"),
        ("publish_tf: maybe", "true or false"),
        ("cloud_region: [1, 1, 1, 0, 2, 2]", "empty"),
    ],
)
def test_mistakes_are_named(tmp_path, text, words):
    with pytest.raises(damp.DampError, match=f"config.yaml: .*{words}"):
        load(tmp_path, text)


@pytest.mark.parametrize("name", ["satellite", "car", "robot"])
def test_shipped_configs_serve_any_node_name(name):
    assert "\n/**:\n" in (damp.files.shipped("config") / f"{name}.yaml").read_text()
    assert damp.load_config(name) != damp.Config()
