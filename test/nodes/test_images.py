import pytest

from damp_ros.pipeline import encode
from damp_ros.pipeline.decode.header import pose_of
from damp_ros.pipeline.inputs import COMPRESSED_IMAGE, IMAGE
from damp_ros.simulation.messages import camera_info_message, image_message
from damp_ros.simulation.scenes import TaggedBox
from support import SECOND, assert_near

cv2 = pytest.importorskip("cv2")


@pytest.mark.parametrize("kind", [IMAGE, COMPRESSED_IMAGE])
def test_pictures_in_and_a_pose_and_a_debug_image_out(graph, kind):
    node, scene = graph.start(model="tags"), TaggedBox()
    poses, drawn = (
        graph.listen("pose", "geometry_msgs/msg/PoseStamped"),
        graph.listen("debug_image", IMAGE),
    )
    graph.talk("camera_info", "sensor_msgs/msg/CameraInfo")(
        camera_info_message(graph.new, 0, "cam", scene.camera, scene.size)
    )
    send, frame, stamp = graph.talk("image", kind), scene.at(0), SECOND
    while not (poses and drawn):  # a best-effort picture may be lost
        message = image_message(
            graph.new, stamp := stamp + SECOND // 10, "cam", frame.image, "mono8"
        )
        if kind == COMPRESSED_IMAGE:
            message = graph.new(kind)
            encode.header(message.header, stamp, "cam")
            message.data.frombytes(cv2.imencode(".png", frame.image)[1].tobytes())
        send(message)
        graph.status()
        assert stamp < 3 * SECOND, node.output()
    assert_near(
        pose_of(poses[0].pose.position, poses[0].pose.orientation), frame.truth[""], 0.3, 0.002
    )
    assert (drawn[0].width, drawn[0].height, drawn[0].encoding) == (*scene.size, "bgr8")
    node.terminate()
    assert node.wait(20) == 0 and "Traceback" not in node.output()
