"""What tracking and classification are given of each picture."""

from typing import NamedTuple

from pinprick.engine.clock import Moment
from pinprick.engine.detection.measurements import Measurements
from pinprick.engine.motion.ego_motion import EgoMotion


class Scan(NamedTuple):
    """It holds no pixels, and nothing in it depends on a track. So scans can be saved, and tracked again."""

    moment: Moment
    measurements: Measurements
    ego_motion: EgoMotion
