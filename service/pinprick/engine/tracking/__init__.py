"""Multi-target tracking: from measurements to tracks.

Takes one `scan.Scan` for each picture, which holds its measurements and the ego-motion. Gives the tracks as a table
of records, and says which measurement belongs to which. Positions are x + iy in pixels, and velocities are in pixels a
picture against the scene. `tracker` is the way in.

The methods are a nearly-constant-velocity Kalman filter with adaptive noise (`kalman`), greedy nearest-neighbour
association by likelihood ratio (`association`), score-based confirmation (`track`), and track `stitching`.
"""
