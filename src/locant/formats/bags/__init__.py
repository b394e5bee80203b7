"""ROS 1 and ROS 2 bags and MCAP, read through `rosbags` with no ROS installed."""

from locant.formats.bags.measurements import bag_tables
from locant.formats.bags.poses import pose_sheet
from locant.formats.bags.reading import topics_of
from locant.formats.bags.storage import is_bag

__all__ = ["bag_tables", "is_bag", "pose_sheet", "topics_of"]
