<robot name="arm">
  <link name="base_link" />
  <link name="turret" />
  <link name="upper_arm" />
  <link name="upper_arm_roll" />
  <link name="forearm" />
  <link name="forearm_roll" />
  <link name="wrist" />
  <link name="hand" />
  <joint name="waist" type="revolute">
    <parent link="base_link" />
    <child link="turret" />
    <origin xyz="0.0 0.0 0.16" rpy="-0.0 -0.0 0.0" />
    <axis xyz="0.0 0.0 1.0" />
    <limit lower="-2.9" upper="2.9" />
  </joint>
  <joint name="shoulder" type="revolute">
    <parent link="turret" />
    <child link="upper_arm" />
    <origin xyz="0.0 0.0 0.14" rpy="-0.0 -0.0 0.0" />
    <axis xyz="0.0 1.0 0.0" />
    <limit lower="-2.0" upper="2.0" />
  </joint>
  <joint name="shoulder_roll" type="revolute">
    <parent link="upper_arm" />
    <child link="upper_arm_roll" />
    <origin xyz="0.0 0.0 0.19" rpy="-0.0 -0.0 0.0" />
    <axis xyz="0.0 0.0 1.0" />
    <limit lower="-2.9" upper="2.9" />
  </joint>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm_roll" />
    <child link="forearm" />
    <origin xyz="0.03 0.0 0.18" rpy="-0.0 -0.0 0.0" />
    <axis xyz="0.0 1.0 0.0" />
    <limit lower="-2.3" upper="2.3" />
  </joint>
  <joint name="elbow_roll" type="revolute">
    <parent link="forearm" />
    <child link="forearm_roll" />
    <origin xyz="-0.03 0.0 0.155" rpy="-0.0 -0.0 0.0" />
    <axis xyz="0.0 0.0 1.0" />
    <limit lower="-2.9" upper="2.9" />
  </joint>
  <joint name="wrist" type="revolute">
    <parent link="forearm_roll" />
    <child link="wrist" />
    <origin xyz="0.0 0.0 0.15" rpy="-0.0 -0.0 0.0" />
    <axis xyz="0.0 1.0 0.0" />
    <limit lower="-2.0" upper="2.0" />
  </joint>
  <joint name="wrist_roll" type="revolute">
    <parent link="wrist" />
    <child link="hand" />
    <origin xyz="0.0 0.0 0.085" rpy="-0.0 -0.0 0.0" />
    <axis xyz="0.0 0.0 1.0" />
    <limit lower="-3.0" upper="3.0" />
  </joint>
</robot>
