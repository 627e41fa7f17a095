<launch>
  <arg name="map" description="a prior map, from plumbline map build or map survey"/>
  <arg name="points" default="points"/>
  <arg name="imu" default="imu"/>
  <arg name="odom" default="odom"/>
  <arg name="fix" default="fix"/>
  <arg name="params" default="$(find-pkg-share plumbline)/config/plumbline.yaml"/>
  <arg name="use_sim_time" default="false"/>
  <arg name="rviz" default="false"/>

  <node pkg="plumbline" exec="plumbline-ros" name="plumbline" output="screen">
    <param from="$(var params)"/>
    <param name="map" value="$(var map)"/>
    <param name="use_sim_time" value="$(var use_sim_time)"/>
    <remap from="points" to="$(var points)"/>
    <remap from="imu" to="$(var imu)"/>
    <remap from="odom" to="$(var odom)"/>
    <remap from="fix" to="$(var fix)"/>
  </node>

  <node if="$(var rviz)" pkg="rviz2" exec="rviz2" args="-d $(find-pkg-share plumbline)/config/plumbline.rviz">
    <param name="use_sim_time" value="$(var use_sim_time)"/>
  </node>
</launch>
