"""Bones that a game engine's own IK aims at, such as Unreal's `ik_foot_l`. Each has to lie on its hand or foot."""

import dataclasses
import re

import numpy as np

from ..body.human import LIMBS
from ..geometry.matrices import length
from .binding import JointBinding
from .clip import Clip

_NAMED_IK = re.compile(r"(?<![a-z])ik(?![a-z])|(?<![A-Z])IK(?![A-Z][A-Z])|(?<=[a-z])Ik\b")
_ON_IT = 0.02  # metres of an adult

Followers = dict[int, int]  # the bone that each follows, parents first


def followers_of(binding: JointBinding) -> Followers:
    """Those that are named for IK, and lie on a hand or a foot at rest without hanging from it."""
    skeleton = binding.skeleton
    ends = [binding.bones[chain[2]] for chain in LIMBS if chain[2] in binding.mapped] if binding.is_human else []
    heads = skeleton.rest[:, :3, 3]
    above_the_body = skeleton.under[[binding.bones[joint] for joint in binding.mapped]].any(0)
    return {
        bone: end
        for bone, name in enumerate(skeleton.names)
        if _NAMED_IK.search(name) and not above_the_body[bone]
        for end in ends
        if length(heads[bone] - heads[end]) < _ON_IT * binding.metre and not skeleton.under[bone, end]
    }


def still_following(clip: Clip, followers: Followers) -> Followers:
    """Those that are usually on their hand or foot in a clip. Any other has been animated to be elsewhere."""
    heads = clip.rig_poses(slice(None, None, 1 + len(clip) // 50))[..., :3, 3]

    def gap(bone: int) -> float:
        return float(np.median(np.nan_to_num(length(heads[:, bone] - heads[:, followers[bone]]))))

    return {bone: end for bone, end in followers.items() if gap(bone) < _ON_IT * clip.binding.metre}


def with_followers(clip: Clip, followers: Followers) -> Clip:
    if not followers:
        return clip
    skeleton = clip.binding.skeleton
    local = clip.local.copy()
    followed = dataclasses.replace(clip, local=local)
    for chunk in clip.chunks():
        for bone, end in followers.items():
            poses = followed.rig_poses(chunk)
            wanted = poses[:, end] @ np.linalg.inv(skeleton.rest[end]) @ skeleton.rest[bone]
            parent = skeleton.parents[bone]
            local[chunk, bone] = wanted if parent < 0 else np.linalg.pinv(poses[:, parent]) @ wanted
    return followed
