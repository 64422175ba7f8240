"""A captured motion as a performance, which Retarget plays on any character."""

from ....geometry.matrices import Array, Y, matrix_to_quat, quat_to_matrix
from ....priors.field import JointField
from ...curves.splines import resampled, resampled_quats
from ...take.motion import Motion, human_motion
from ..contacts.finding import find_contacts
from ..contacts.ground import floor_under
from ..retarget.performance import Performance
from .performer import performers_body, performers_hulls


def performance_of(field: JointField, motion: Motion, times: Array) -> Performance:
    """At other times. Its `floor` is the height that it had."""
    poses = quat_to_matrix(resampled_quats(motion.times, matrix_to_quat(motion.poses), times))
    roots = resampled(motion.times, motion.points[:, 0], times)
    motion = human_motion(times, poses, performers_body().posture(poses, roots).points)
    contacts = find_contacts(field, motion)
    floor = floor_under(motion, performers_hulls(), contacts)
    return Performance(motion.shifted(-floor * Y[None]), performers_hulls(), contacts, {}, 0, floor=floor)
