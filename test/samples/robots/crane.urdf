<?xml version="1.0"?>
<robot name="crane" version="1.1">
  <link name="base">
    <visual><geometry><box size="1 0.5 0.2"/></geometry></visual>
  </link>
  <link name="mast">
    <visual><geometry><cylinder radius="0.04" length="0.4"/></geometry></visual>
    <collision><origin quat_xyzw="0.7071 0 0 0.7071"/><geometry><capsule radius="0.05" length="0.4"/></geometry></collision>
  </link>
  <link name="jib"><collision><geometry><sphere radius="0.1"/></geometry></collision></link>
  <link name="hook"><collision><geometry><mesh filename="../meshes/part.dae" scale="2 2 2"/></geometry></collision></link>
  <joint name="third" type="revolute">
    <parent link="jib"/><child link="hook"/><axis xyz="0 0 1"/><mimic joint="second" multiplier="0.5"/>
  </joint>
  <joint name="second" type="prismatic">
    <parent link="mast"/><child link="jib"/><axis xyz="0 0 2"/><mimic joint="first" multiplier="2" offset="0.1"/>
  </joint>
  <joint name="first" type="prismatic">
    <parent link="base"/><child link="mast"/><origin xyz="0 0 0.1" rpy="0 0 0"/><axis xyz="0 0 1"/><limit lower="0" upper="1"/>
  </joint>
  <gazebo><sensor:camera name="undeclared prefix"/></gazebo>
</robot>
