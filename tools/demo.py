"""`./run demo`: a simulator, the tracker and a monitor, in three processes over DDS."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from damp_ros.simulation.scenes import SCENES


def live(scene: str, seconds: float) -> int:
    from damp_ros.nodes.ros.lost_messages import profile_setting

    environment = os.environ | dict([profile_setting()])

    def start(executable: str, **parameters: object) -> subprocess.Popen[bytes]:
        arguments = [
            word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")
        ]
        return subprocess.Popen([executable, "--ros-args", *arguments], env=environment)

    processes = [
        start("monitor", duration=seconds),
        start("pose_node", model=scene, config=scene, **SCENES[scene].settings),
        start("simulator", scene=scene),
    ]
    try:
        return processes[0].wait()
    except KeyboardInterrupt:
        return 130
    finally:
        for process in processes:
            process.terminate()
        for process in processes:
            process.wait()


def offline(scene: str, seconds: float) -> int:
    with tempfile.TemporaryDirectory() as folder:
        bag, result = Path(folder, "bag"), Path(folder, "result")
        subprocess.run(["damp", "simulate", scene, bag, "--duration", str(seconds)], check=True)
        options = [
            "--model",
            scene,
            "--config",
            scene,
            "--truth",
            "/truth",
            "--max-rotation-rmse",
            "2",
            "--out",
            str(result),
        ]
        return subprocess.run(["damp", "replay", str(bag), *options], check=False).returncode


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="./run demo", description=__doc__)
    parser.add_argument("scene", nargs="?", default="satellite", choices=SCENES)
    parser.add_argument(
        "--duration", type=float, help="seconds (default 12, or 26 for the satellite)"
    )
    chosen = parser.parse_args()
    demo = offline if os.environ.get("DAMP_ROS") == "none" else live
    sys.exit(demo(chosen.scene, max(chosen.duration or SCENES[chosen.scene].seconds, 1.0)))
