<robot name="a">
<mujoco><compiler meshdir="m"/></mujoco>
<link name="palm"><visual><geometry><mesh filename="package://a/palm.dae"/></geometry></visual></link>
<link name="tip"><collision><geometry><box size="0.01 0.01 0.03"/></geometry></collision></link>
<joint name="j" type="revolute"><parent link="palm"/><child link="tip"/><limit lower="0" upper="1"/></joint>
</robot>
