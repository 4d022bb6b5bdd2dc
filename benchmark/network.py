"""The node between two hosts and in a container, made of Linux namespaces."""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
from typing import Any

from benchmark.harness import MissingData, Row, Rows

_ISOLATED = ["unshare", "--user", "--map-root-user", "--net", "--mount"]
_RATES = {"clouds": 10, "keypoints": 30}  # 640×480 clouds at 30 Hz would need more than 1 Gbit/s


def trial(kind: str, phases: list[tuple[int, int]], *options: str) -> dict[str, Any]:
    """Each phase is a percentage of packets to lose, and a number of messages to send."""
    tools = all(map(shutil.which, ("unshare", "nsenter", "ip", "tc", "nft")))
    if not tools or subprocess.run([*_ISOLATED, "true"], check=False).returncode:
        raise MissingData("it needs iproute2, nftables and the right to make user namespaces")
    command = [sys.executable, "-m", "benchmark.hosts", kind, str(_RATES[kind]), json.dumps(phases)]
    done = subprocess.run([*_ISOLATED, *command, *options], stdout=subprocess.PIPE, check=True)
    return dict(json.loads(done.stdout.splitlines()[-1]))


def delivery(effort: float) -> Rows:
    for name, options in (
        ("between two hosts", ()),
        ("on one host with 64 MB of shared memory", ("--one-host", "SUBNET")),
        ("on that host, with discovery kept to localhost", ("--one-host", "LOCALHOST")),
        (
            "on that host, after five other nodes took the memory",
            ("--one-host", "SUBNET", "--bystanders", "5"),
        ),
    ):
        ours, plain = (
            sum(trial("clouds", [(0, 50)], *options, *profile)["tracked"][0])
            for profile in ((), ("--profile", ""))
        )
        cells = {
            "Set-up": name[0].upper() + name[1:],
            "With the profile": str(ours),
            "Without it": str(plain),
        }
        yield Row("delivery", cells, "49", ours >= 49)


def faults(effort: float) -> Rows:
    lossy = ("--profile", "fastdds_lossy")
    for name, kind, options in (
        ("Best-effort keypoints at 30 Hz", "keypoints", ()),
        ("Best-effort clouds at 10 Hz", "clouds", ()),
        ("Best-effort clouds with `fastdds_lossy.xml`", "clouds", lossy),
        ("Reliable clouds with `fastdds_lossy.xml`", "clouds", (*lossy, "--reliable")),
    ):
        rate, wait = _RATES[kind], 5 if options or kind == "keypoints" else 35
        phases = [(100, 3 * rate), (0, 5 * rate), (5, 10 * rate), (0, wait * rate)]
        result = trial(kind, phases, *options)
        _, rejoined, during, mended = result["tracked"]
        said = " ".join(result["diagnostics"][2])
        told = "lossy link" in said or "messages lost" in said or "clouds skipped" in said
        delays = [f"{t.index(True) / rate:.1f} s" if any(t) else "none" for t in (mended, rejoined)]
        cells = {
            "Input": name,
            "With a pose at 5% loss": f"{sum(during) / len(during):.0%}",
            "Loss reported": "yes" if told else "no",
            "First pose after the loss": delays[0],
            "First pose after a 3 s partition": delays[1],
        }
        yield Row(
            "packet_loss", cells, "reported, and resumes", told and any(mended) and any(rejoined)
        )


EXPERIMENTS = [delivery, faults]
