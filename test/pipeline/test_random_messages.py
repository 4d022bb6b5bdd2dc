import pytest

import damp_ros as damp
from damp_ros.pipeline.output import Output
from damp_ros.pipeline.pipeline import Pipeline
from damp_ros.simulation.random_messages import RandomMessages, write_model


@pytest.mark.parametrize("compressed", [False, True])
def test_no_malformed_message_raises_or_ends_tracking(tmp_path, new, compressed):
    model = damp.load_model(write_model(tmp_path))
    pipeline, tracked = Pipeline(model, damp.Config()), []
    for kind, message in RandomMessages(model, new, compressed).stream(600):
        outputs = [each for each in pipeline.feed(kind, message) if isinstance(each, Output)]
        tracked += [each.estimate.state == "tracking" for each in outputs]
    assert sum(tracked[-100:]) > 50 and len(pipeline.drops.counts) > 3
