<mujoco><worldbody><body><freejoint/><geom size="0.1"/></body></worldbody></mujoco>
