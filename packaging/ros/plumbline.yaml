# The node's parameters, at their defaults. They are read once, at the start.
/**:
  ros__parameters:
    map_frame: map
    odom_frame: odom          # where odometry comes on tf alone
    base_frame: base_link
    publish_tf: true
    transform_tolerance: 0.0  # seconds by which the transform from map to odom is dated ahead

    # The vehicle's rough start, as [x, y, yaw] or [x, y, z, roll, pitch, yaw], in metres and degrees.
    # initial_pose: [0.0, 0.0, 0.0]
    search_xy: 12.0           # metres on each side of a guess
    search_yaw: 60.0          # degrees
    search_z: 4.0             # metres
    max_coast: 5.0            # seconds without the map or odometry, until the track is lost

    min_range: -1.0           # metres within which returns are ignored; -1 ignores only the carrier's body
    change_range: 50.0        # metres
    map_points: 300000        # at most, on the topic of that name; 0 sends no map

    backend: auto             # or cpu, or cuda
    threads: 0                # all, up to 8
