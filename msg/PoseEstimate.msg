# The result of one measurement. Six-vectors and covariances are as in REP 103: the position of the
# object's origin, then rotation about the fixed axes of header.frame_id.

uint8 SEARCHING=0  # not found yet; no pose
uint8 TRACKING=1   # the measurement supports the pose
uint8 COASTING=2   # it does not, and the pose is a prediction
uint8 LOST=3       # no pose

std_msgs/Header header  # the measurement's stamp, and the tracking frame
string instance
string child_frame_id   # the object's TF frame
uint8 state
string reason           # why the state is not TRACKING

# What is unknown is NaN.
geometry_msgs/PoseWithCovariance pose
geometry_msgs/TwistWithCovariance twist  # in the axes of header.frame_id

uint32 measurements     # keypoints or cloud points that gave a spring
uint32 inliers          # those whose spring held
float32 residual        # root mean square over the inliers, in pixels or metres
uint32 steps
float32 solve_time      # seconds

float64[] unobservable  # six numbers for each direction that the measurement leaves free
float32 ambiguity       # the probability that `alternative` is the true pose
geometry_msgs/Pose alternative
float32[] shape         # coefficients of a category model's modes, in standard deviations
