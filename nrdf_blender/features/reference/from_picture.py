"""Pose from Picture: finds the person, and puts the markers on them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...body.human import HUMAN, SIDES
from ...errors import NrdfError
from ...geometry.matrices import Array, quat_to_matrix
from ...priors.tensors import to_numpy, to_torch
from ...rig.hands import pose_from_keypoints
from ...scene import preferences
from ...scene.character.character import Character
from ...scene.posing.idea import Idea
from ...solvers.pose.from_keypoints import check_view
from ...solvers.pose.snap import snap
from ...vision.blazepose import BlazePose
from ...vision.hands import find_hands
from ...vision.people import find_people
from .camera import MARKED, Reference, load_picture
from .footage import open_photo

_ALSO_MARKED = ("nose", "left_foot", "right_foot", "left_hand", "right_hand")
_TO_CAMERA = np.array([1, -1, -1])  # from right, down and away
_RIGHT_WRIST = np.diag([1, -1, -1])  # from the axes of a hand's tree, which has a right hand in its mirror image


@dataclass(frozen=True, eq=False)
class Found:
    people: int
    hands: dict[str, Array]  # by side: a pose of the hand's tree, with its root in the camera's axes


def detector_for(character: Character, folder: Path | None = None) -> BlazePose:
    return BlazePose(folder or preferences.detector_folder(), character.field().device.type)


def mark_person(
    reference: Reference, path: Path, person: int, is_mirrored: bool, lens: float, fingers: bool
) -> Found:
    """Nothing changes unless the person is found. `lens` is in millimetres, or 0."""
    detector = detector_for(reference.generator.character)
    footage = open_photo(path).mirrored(is_mirrored)
    picture = footage.picture()
    people = find_people(detector, picture, person + 1)
    if len(people) <= person:
        cause = f"there is no person {person + 1}: it shows {len(people)}" if people else "nobody is in view"
        raise NrdfError(f"{path.name}: {cause}. Add Reference Picture lets you place the markers by hand")
    size = np.array(picture.shape[1::-1], float)
    points = {name: point for name, point in people[person].points().items() if name in (*MARKED, *_ALSO_MARKED)}
    check_view(reference.view_of(points, np.zeros(2), size))
    hands = find_hands(detector, picture, people[person]) if fingers else {}

    reference.show(load_picture(path), footage.shooting)
    if reference.camera.nrdf.follows_pose or lens:
        reference.set_focal_length(footage.focal_length(size, lens), size)
    reference.add_markers()
    reference.put_markers(points, np.zeros(2), size)
    poses = {
        side: quat_to_matrix(pose_from_keypoints(own * _TO_CAMERA, side == "right")) for side, own in hands.items()
    }
    for side, pose in poses.items():
        reference.turn_marker(f"{side}_wrist", pose[0] @ _RIGHT_WRIST if side == "right" else pose[0])
    return Found(len(people), poses)


def hand_ideas(character: Character, poses: dict[str, Array]) -> tuple[Idea, ...]:
    """For each of its hands, the fingers that were seen, within the hand's prior."""
    ideas = []
    sides = {character.binding.bones[HUMAN.index(f"{side}_wrist")]: side for side in SIDES}
    for hand in character.hands(bool(poses)):
        pose = poses.get(sides.get(hand.binding.bones[0], ""))
        if pose is None:
            ideas.append(Idea(hand.read(), frozenset()))
        else:
            field = hand.field()
            sound = to_numpy(snap(field, to_torch(pose[None], field))[0])[0]
            ideas.append(Idea(hand.binding.as_held(sound), frozenset(hand.movable() - {0})))
    return tuple(ideas)
