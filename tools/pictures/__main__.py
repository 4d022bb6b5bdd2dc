"""./run exec python -m tools.pictures"""

from pathlib import Path

from benchmark.harness import MissingData
from tools.pictures import animation, data_path, real_arm, springs

DOCS = Path(__file__).parents[2] / "docs"

springs.draw(DOCS / "springs.png")
data_path.draw(DOCS / "data_path.png")
animation.draw(DOCS / "demo.gif")
try:
    real_arm.draw(DOCS / "overview.png")
except MissingData as missing:
    print(f"overview.png is left as it is: {missing}")
