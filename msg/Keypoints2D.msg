# Keypoints of one object in one image. An empty message says that the object was not seen.

std_msgs/Header header  # the image's stamp, and the frame_id of its CameraInfo
string instance         # which object; empty if there is only one
uint32[] ids            # the model's keypoint ids; empty means 0, 1, 2 and so on
float32[] pixels        # u0 v0 u1 v1 ...; NaN for a keypoint that was not seen
float32[] scores        # from 0 to 1, one for each keypoint; empty if unknown
float32[] covariances   # a row-major 2x2 matrix for each keypoint, in px^2; empty if unknown
