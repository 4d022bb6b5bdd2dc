"""What places a measurement in space and time: cameras, TF, joints and stamps."""
