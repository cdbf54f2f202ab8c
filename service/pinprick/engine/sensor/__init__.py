"""Sensor correction: takes the camera's own faults out of a frame before anything is predicted.

Takes a raw frame, in counts. Gives a plane of float32 in the same units, with NaN where it does not show the scene,
or says that the frame is blank, frozen, shuttered or a copy. `corrector` is the way in.

The methods are bad-pixel replacement (`defect_map`), scene-based non-uniformity correction (`non_uniformity`),
destriping (`stripes`), and a validity mask for overlays, bars and dead lines (`validity_mask`).
"""
