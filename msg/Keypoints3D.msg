# Keypoints of one object in space. An empty message says that the object was not seen.

std_msgs/Header header
string instance         # which object; empty if there is only one
uint32[] ids            # the model's keypoint ids; empty means 0, 1, 2 and so on
float64[] points        # x0 y0 z0 x1 ... in metres; NaN for a keypoint that was not seen
float32[] scores        # from 0 to 1, one for each keypoint; empty if unknown
float32[] covariances   # a row-major 3x3 matrix for each keypoint, in m^2; empty if unknown
