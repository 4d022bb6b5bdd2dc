import pytest

import damp_ros as damp
from damp_ros.io.paths import shipped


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
    assert "\n/**:\n" in (shipped("config") / f"{name}.yaml").read_text()
    assert damp.load_config(name) != damp.Config()


SHARED = """
/**: {ros__parameters: {coast_time: 2, robot_name: r2, mode: fast, wheel: {radius: 0.1}}}
/left/pose_node: {ros__parameters: {time_jump: 3}}
right: {pose_node: {ros__parameters: {time_jump: 4}}, camera: {ros__parameters: {publish_tf: no}}}
/*/*/pose_node: {ros__parameters: {time_jump: 5}}
/**/second: {ros__parameters: {time_jump: 6, coast_time: 7}}
"""


@pytest.mark.filterwarnings("ignore::damp_ros.DampWarning")
@pytest.mark.parametrize(
    ("node", "time_jump", "coast_time"),
    [
        ("/left/pose_node", 3, 2),
        ("/right/pose_node", 4, 2),
        ("/a/b/pose_node", 5, 2),
        ("/second", 6, 7),
        ("/a/b/second", 6, 7),
        ("/third/pose_node", 1, 2),
    ],
)
def test_sections_are_matched_by_the_nodes_full_name(tmp_path, node, time_jump, coast_time):
    (path := tmp_path / "robot.yaml").write_text(SHARED)
    assert damp.load_config(path, node) == damp.Config(time_jump=time_jump, coast_time=coast_time)
    with pytest.raises(damp.DampError, match="several nodes"):
        damp.load_config(path)


@pytest.mark.parametrize(("section", "expected"), [("pose_node", 3), ("/other/pose_node", 1)])
def test_a_file_with_no_section_for_the_node_is_never_passed_over_in_silence(
    tmp_path, section, expected
):
    (path := tmp_path / "c.yaml").write_text(f"{section}: {{ros__parameters: {{time_jump: 3}}}}")
    with pytest.warns(damp.DampWarning, match="no section for /a/pose_node"):
        assert damp.load_config(path, "/a/pose_node").time_jump == expected


@pytest.mark.parametrize("name", ["max_distance", "camera_info_topic", "mode"])
def test_a_foreign_name_that_resembles_ours_is_named_and_stops_nothing(tmp_path, name):
    with pytest.warns(damp.DampWarning, match=f"'{name}'; did you mean"):
        assert load(tmp_path, f"/**: {{ros__parameters: {{{name}: 1}}}}") == damp.Config()


@pytest.mark.parametrize("name", ["coast_tme", "coast_tiem", "coast-time", "coastt_time"])
def test_a_slip_of_one_letter_is_an_error_even_among_foreign_names(tmp_path, name):
    with pytest.raises(damp.DampError, match="did you mean 'coast_time'"):
        load(tmp_path, f"/**: {{ros__parameters: {{{name}: 1}}}}")


def test_a_config_may_build_on_another_or_name_itself(tmp_path):
    assert load(tmp_path, "config: car\ncoast_time: 9").instance_timeout == 2
    assert load(tmp_path, "config: config.yaml\ncoast_time: 9") == damp.Config(coast_time=9)


@pytest.mark.filterwarnings("ignore::damp_ros.DampWarning")
def test_other_nodes_sections_are_left_alone_and_repeated_ones_add_up(tmp_path):
    (path := tmp_path / "c.yaml").write_text(
        "/**: {ros__parameters: {coast_time: 2, joint_sigma: 1, config: nav.yaml}}\n"
        "ekf_node: {ros__parameters: {publish_tf: false}}\n"
        "arm: {ros__parameters: {Kp: 1, kp: 2}}\n"
        "/**: {ros__parameters: {time_jump: 3}}"
    )
    assert damp.load_config(path, "/pose_node") == damp.Config(coast_time=2, time_jump=3)


def test_null_empties_a_text_and_leaves_a_number_at_its_default(tmp_path):
    text = "fixed_frame: null\ncoast_time: ~\npoints_topics:\nobject_frame: 'null'"
    assert load(tmp_path, text) == damp.Config(points_topics=(), object_frame="null")


def test_a_path_in_the_home_of_no_user_is_just_missing():
    with pytest.raises(damp.DampError, match="no config file"):
        damp.load_config("~no such user/config.yaml")
