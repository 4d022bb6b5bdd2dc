<?xml version="1.0"?>
<robot name="arm">
  <link name="base_link">
    <collision><origin xyz="-0.01 0 0.02"/><geometry><box size="0.22 0.18 0.04"/></geometry></collision>
    <collision><origin xyz="0 0 0.1"/><geometry><cylinder radius="0.075" length="0.12"/></geometry></collision>
    <collision><origin xyz="-0.09 0 0.075"/><geometry><box size="0.06 0.1 0.07"/></geometry></collision>
  </link>
  <joint name="waist" type="revolute">
    <parent link="base_link"/><child link="turret"/><origin xyz="0 0 0.16"/><axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="50" velocity="2"/>
  </joint>
  <link name="turret">
    <collision><origin xyz="0 0 0.05"/><geometry><cylinder radius="0.065" length="0.1"/></geometry></collision>
    <collision><origin xyz="0 -0.035 0.14" rpy="1.5708 0 0"/><geometry><cylinder radius="0.065" length="0.1"/></geometry></collision>
  </link>
  <joint name="shoulder" type="revolute">
    <parent link="turret"/><child link="upper_arm"/><origin xyz="0 0 0.14"/><axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" effort="50" velocity="2"/>
  </joint>
  <link name="upper_arm">
    <collision><origin xyz="0 0.055 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.06" length="0.08"/></geometry></collision>
    <collision><origin xyz="0 0.03 0.11"/><geometry><box size="0.08 0.07 0.16"/></geometry></collision>
  </link>
  <joint name="shoulder_roll" type="revolute">
    <parent link="upper_arm"/><child link="upper_arm_roll"/><origin xyz="0 0 0.19"/><axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="50" velocity="2"/>
  </joint>
  <link name="upper_arm_roll">
    <collision><origin xyz="0 0 0.07"/><geometry><cylinder radius="0.05" length="0.14"/></geometry></collision>
    <collision><origin xyz="0.03 0.035 0.18" rpy="1.5708 0 0"/><geometry><cylinder radius="0.055" length="0.08"/></geometry></collision>
  </link>
  <joint name="elbow" type="revolute">
    <parent link="upper_arm_roll"/><child link="forearm"/><origin xyz="0.03 0 0.18"/><axis xyz="0 1 0"/>
    <limit lower="-2.3" upper="2.3" effort="50" velocity="2"/>
  </joint>
  <link name="forearm">
    <collision><origin xyz="0 -0.04 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.05" length="0.07"/></geometry></collision>
    <collision><origin xyz="-0.02 -0.02 0.09"/><geometry><box size="0.07 0.06 0.13"/></geometry></collision>
  </link>
  <joint name="elbow_roll" type="revolute">
    <parent link="forearm"/><child link="forearm_roll"/><origin xyz="-0.03 0 0.155"/><axis xyz="0 0 1"/>
    <limit lower="-2.9" upper="2.9" effort="50" velocity="2"/>
  </joint>
  <link name="forearm_roll">
    <collision><origin xyz="0 0 0.06"/><geometry><cylinder radius="0.04" length="0.12"/></geometry></collision>
    <collision><origin xyz="0 -0.03 0.15" rpy="1.5708 0 0"/><geometry><cylinder radius="0.042" length="0.05"/></geometry></collision>
  </link>
  <joint name="wrist" type="revolute">
    <parent link="forearm_roll"/><child link="wrist"/><origin xyz="0 0 0.15"/><axis xyz="0 1 0"/>
    <limit lower="-2.0" upper="2.0" effort="50" velocity="2"/>
  </joint>
  <link name="wrist">
    <collision><origin xyz="0 0.02 0" rpy="1.5708 0 0"/><geometry><cylinder radius="0.04" length="0.05"/></geometry></collision>
    <collision><origin xyz="0 0 0.055"/><geometry><cylinder radius="0.035" length="0.06"/></geometry></collision>
  </link>
  <joint name="wrist_roll" type="revolute">
    <parent link="wrist"/><child link="hand"/><origin xyz="0 0 0.085"/><axis xyz="0 0 1"/>
    <limit lower="-3.0" upper="3.0" effort="50" velocity="2"/>
  </joint>
  <link name="hand">
    <collision><origin xyz="0 0 0.025"/><geometry><box size="0.05 0.13 0.05"/></geometry></collision>
    <collision><origin xyz="0 0.05 0.08"/><geometry><box size="0.025 0.02 0.06"/></geometry></collision>
    <collision><origin xyz="0 -0.05 0.0725"/><geometry><box size="0.025 0.02 0.045"/></geometry></collision>
  </link>
</robot>
