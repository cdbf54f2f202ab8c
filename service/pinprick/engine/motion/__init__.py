"""Image registration and ego-motion: how the scene moves on the sensor.

`registration` takes corrected planes. It gives the transform from each to the one before: a shift in pixels for each
cell, a gain, and an offset in counts. The method is cross-correlation, and then Lucas-Kanade optical flow about a
similarity transform.

`ego_motion` chooses between that flow and what the `mount` reads. It gives the one record of the scene's motion that
tracking uses, in pixels a picture.
"""
