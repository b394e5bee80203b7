"""The poses in a bag, as a truth."""

import re

from locant.errors import InputError, some_of, warn
from locant.files import FilePath
from locant.formats.bags.reading import Bag, Topic
from locant.formats.bags.storage import split_topic
from locant.tables.records import Flattener
from locant.tables.sheet import Sheet
from locant.tables.topics import TopicPattern

_POSITION = re.compile(r"(?:.*\.)?(?:position|translation|point)\.x")
_TRUTHS = re.compile(r"truth|\bgt\b|_gt|gt_|mocap|vicon|optitrack|vrpn|qualisys|vive|leica", re.I)


def position_path(topic: Topic) -> str | None:
    """The dotted path of a pose's x, with `[]` after any list on the way."""
    return next(filter(_POSITION.fullmatch, topic.type.fields or ()), None)


def pose_topics(bag: Bag) -> list[Topic]:
    """The topics with one pose in each message."""
    return [topic for topic in bag.topics if "[]" not in (position_path(topic) or "[]")]


def pose_sheet(source: FilePath) -> tuple[str, Sheet]:
    """The topic that the source names, or else the one that is the likeliest truth."""
    path, named = split_topic(source)
    bag = Bag(path)
    topics = (
        list(filter(position_path, bag.matching(TopicPattern(named))))
        if named
        else pose_topics(bag)
    )
    likely = [topic for topic in topics if _TRUTHS.search(topic.name)] or topics
    if not likely:
        raise InputError(f"{source} holds no poses; the bag has {some_of(bag.topics, 12)}")
    if len(likely) > 1:
        raise InputError(
            f"{path} has poses in {some_of((each.name for each in topics), 12)}; name one after "
            f"the bag, as in {path}:{likely[0].name}"
        )
    (topic,) = likely
    if len(topics) > 1:
        others = some_of(each.name for each in topics if each is not topic)
        warn(f"{path}: took the poses of {topic.name}, and not {others}; for those write BAG:TOPIC")
    x = (position_path(topic) or "").replace("[]", "")
    read = bag.read([topic], lambda _: Flattener({"range": x}))
    if not read:
        raise InputError(f"{path}: {topic.name} has no messages")
    sheet = read[topic.name].sheet
    # `/tf` holds the poses of many frames.
    header = ["tag" if each == "transforms.child_frame_id" else each for each in sheet.header or ()]
    return f"{path}:{topic.name}", sheet._replace(header=header)
