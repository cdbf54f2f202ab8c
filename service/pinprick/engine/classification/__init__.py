"""Track classification: whether a track is a real thing, what kind, and whether there is weather.

Takes the tracks and the scan that updated them. Gives each confirmed track a confidence from 0 to 1 and a kind.
Nothing that it says changes a track. `classifier` is the way in.

The method is gradient-boosted decision trees (`forest`) over features of a track's motion, appearance and context.
A new feature goes in `features` or `context`, followed by `make judge`.
"""
