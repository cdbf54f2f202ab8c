"""Follows peaks through time, and gathers them into sightings.

`objects` and `bodies` make one newcomer of each object. `sameness` and `rivals` give the cost of its being a track's
own, and `tracks` takes each `track` on. `scenery` and `mount` say how the view moves. `judge` and `kinds` describe the
tracks, and `sightings` and `rules` say what is announced. `paths` and `seeds` are the dim search.
"""
