"""What tracking and classification are given of each picture."""

from typing import NamedTuple

from pinprick.arrays import Array
from pinprick.engine.clock import Moment
from pinprick.engine.motion.ego_motion import EgoMotion


class Scan(NamedTuple):
    moment: Moment
    measurements: Array  # Of `MEASUREMENT`, strongest first.
    ego_motion: EgoMotion
