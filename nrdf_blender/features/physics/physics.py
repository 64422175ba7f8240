"""Apply Physics, in a new action, and Show Physics, which changes nothing."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from bpy.types import Context, Object

from ...errors import NrdfError
from ...geometry.matrices import Array, Mask, length
from ...scene.animation import keys, layers
from ...scene.animation.keys import SAME_FRAME
from ...scene.animation.playback import check_writable
from ...scene.character.baking import save_tracks
from ...scene.character.character import Character
from ...scene.character.clips import Tracks
from ...scene.character.hidden_bones import showing_hidden_bones
from ...scene.character.landing import still_touching
from ...scene.character.plain import is_plain
from ...scene.pins import pins_of
from ...scene.staging import physics_preview
from ...scene.staging.physics import frames_in_words, jumps_in_words, performed, real_size, warnings_of
from ...scene.staging.pinned import pins_in
from ...scene.staging.stage import Stage
from ...scene.staging.take import body_transforms, read_stage, take_frames
from ...scene.staging.writing import written_on
from ...solvers.curves.runs import runs
from ...solvers.motion.edit.edit import Performer
from ...solvers.motion.physics.options import Options
from ...solvers.motion.physics.physics import Performed, freedom_of
from ...solvers.take.motion import Motion
from ...work import Work, part_of
from .chains import loose_bones, swinging_tracks
from .retiming import playing_retimed, time_map

FOLLOW_THROUGH = 0.5  # the usual strength for keyed motion. Captured motion has its own
_UNMOVED = 1e-3  # metres of an adult
_TURNED = 0.05  # radians; a smaller change takes no limb into the body


@dataclass(frozen=True)
class Request:
    options: Options = dataclasses.field(default_factory=Options)
    span: tuple[float, float] = (-np.inf, np.inf)  # frames of the scene
    keep: str = "NONE"  # which keys stay: or "SELECTED", or "ALL"
    selected_chains: bool = False
    retime: bool = False


@dataclass(frozen=True, eq=False)
class _Solved:
    stage: Stage
    performer: Performer
    result: Performed
    shown: Array  # the frames of the scene
    inside: Mask  # those that may change


def body_keys(character: Character, only_selected: bool = False) -> Array:
    """The frames of the animator's own, without in-betweens."""
    found = [np.zeros(0)]
    for curve in (curve for own in body_transforms(character) for curve in own.curves.values()):
        own = keys.read_keys(curve)
        is_chosen = own["type"] != keys.code("type", "BREAKDOWN")
        found.append(own["co"][is_chosen & (own["select_control_point"] | (not only_selected)), 0])
    return np.unique(np.concatenate(found))


def _solve(character: Character, timing: layers.TakeTiming, request: Request) -> Work[_Solved]:
    read = 0.05 if is_plain(character) else 0.4
    stage = yield from part_of(read_stage(character, take_frames(character)), 0, read)
    pins = yield from part_of(pins_in(stage, timing), read, read)
    shown = np.array([timing.to_scene(frame) for frame in stage.frames])
    inside = (shown >= request.span[0] - SAME_FRAME) & (shown <= request.span[1] + SAME_FRAME)
    if not inside.any():
        raise NrdfError(
            f"The take has frames {shown.min():.0f} to {shown.max():.0f}, and the range has none of them"
        )
    stays = ~inside
    if request.keep != "NONE":
        kept = body_keys(character, request.keep == "SELECTED")
        if not len(kept):
            raise NrdfError("No key of the body is selected. Select those that must stay")
        stays[np.interp(kept, stage.frames, np.arange(len(stays))).round().astype(int)] = True
        if stays.all():
            raise NrdfError("Every frame has a key that is to stay, so nothing can change. Keep fewer keys")
    performer = stage.performer()
    times = performer.motion.times * abs(timing.scale)  # as fast as its strip plays it
    performer = dataclasses.replace(performer, motion=dataclasses.replace(performer.motion, times=times))
    work = performed(stage, performer, request.options, stays[:, None], list(pins.values()))
    result = yield from part_of(work, read, 1)
    if (result.unseen | stays).all():
        raise NrdfError(
            "Nothing holds the body up, as in swimming, flying or on a ladder, so it was left alone. "
            "Put what it stands on or holds among its obstacles"
        )
    return _Solved(stage, performer, result, shown, inside)


def _chain_tracks(solved: _Solved, motion: Motion, request: Request) -> Work[Tracks]:
    options = request.options
    bones = loose_bones(solved.stage.character, request.selected_chains) if options.chains else []
    if not bones:
        return {}
    freedom = freedom_of(motion, ~solved.inside)
    return (
        yield from swinging_tracks(solved.stage, motion, solved.performer.hulls, bones, options.chains, freedom)
    )


def _between(tracks: Tracks, before: float, after: float) -> Tracks:
    rows = {change: (frames > before) & (frames < after) for change, (frames, _) in tracks.items()}
    return {
        change: (frames[rows[change]], values[rows[change]])
        for change, (frames, values) in tracks.items()
        if rows[change].any()
    }


def _write(solved: _Solved, request: Request, name: str) -> Work[tuple[str, list[str]]]:
    stage, result = solved.stage, solved.result
    character = stage.character
    motion, written = yield from part_of(
        written_on(
            stage, result.motion, length(result.motion.poses - solved.performer.motion.poses).max((1, 2)) > _TURNED
        ),
        0,
        0.8,
    )
    swinging = yield from part_of(_chain_tracks(solved, motion, request), 0.8, 1)
    moved = length(motion.points - stage.world.motion.points).max()
    if moved < _UNMOVED and not swinging and not request.retime:
        return "A body could do all of this as it is, so nothing was changed", warnings_of(solved.shown, result)
    first, last = np.flatnonzero(solved.inside)[[0, -1]] + (0, 2)
    around = np.concatenate([[-np.inf], stage.frames, [np.inf]])
    tracks = _between(written.tracks | swinging, around[first], around[last])
    save_tracks(character, "Physics", tracks, (around[first], around[last]))
    action = character.armature.animation_data.action
    action.name = f"{name} Physics"
    warnings = warnings_of(solved.shown, result, request.options.strength == 1)
    if jumps := jumps_in_words(stage, solved.shown, result):
        warnings += [*jumps, "The time was kept, and the height changed. Retime Jumps keeps the height"]
    warnings += [
        written.landing.missed(character),
        "" if written.stuck is None else still_touching(solved.shown, written.stuck.any(1)),
    ]
    if request.selected_chains and not swinging:
        warnings.append("No chain swings: select bones that are not the body's, and give Chains a strength")
    outcome = f'Joints moved by up to {100 * moved * real_size(stage):.0f} cm. "{action.name}" plays now'
    return outcome + f". {len(swinging)} loose bones swing" * bool(swinging), warnings


def apply_physics(context: Context, armature: Object, request: Request) -> Work[tuple[str, list[str]]]:
    """Changes the file only after its last yield. Returns the outcome in words, and warnings."""
    strip = layers.take_strip(armature)
    with layers.alone(armature, strip) as timing, showing_hidden_bones(context, armature):
        check_writable(armature)
        character = Character(context, armature)
        solving = 0.6 if is_plain(character) else 0.4
        solved = yield from part_of(_solve(character, timing, request), 0, solving / (1 + request.retime))
        name = armature.animation_data.action.name
        if not (request.retime and solved.result.mistimed):
            return (
                yield from part_of(_write(solved, dataclasses.replace(request, retime=False), name), solving, 1)
            )
        if pins_of(context.scene, armature) or strip:
            raise NrdfError("Retiming would leave its pins or its strip on the old frames. Move the keys yourself")
        ends, shifts = time_map(solved.stage.frames, solved.result.mistimed)
        request = dataclasses.replace(request, span=(request.span[0], request.span[1] + shifts[-1]))
        with playing_retimed(context, armature, ends, shifts):
            solved = yield from part_of(
                _solve(Character(context, armature), timing, request), solving / 2, solving
            )
            outcome, warnings = yield from part_of(_write(solved, request, name), solving, 1)
    return f"{outcome}. It ends {abs(shifts[-1]):.0f} frames {'later' if shifts[-1] > 0 else 'sooner'}", warnings


def show_physics(context: Context, armature: Object, request: Request) -> Work[tuple[str, list[str]]]:
    with layers.alone(armature, layers.take_strip(armature)) as timing, showing_hidden_bones(context, armature):
        solved = yield from _solve(Character(context, armature), timing, request)
    context.view_layer.update()  # before the preview is kept, which an update of the action would end
    result, shown, world = solved.result, solved.shown, solved.stage.world
    binding = solved.stage.character.binding
    ends = [end for joint in binding.mapped[1:] for end in (binding.mapped_parent(joint), joint)]
    impossible = result.impossible[0] & solved.inside
    spans = [(shown[first], shown[last]) for first, last in runs(impossible)]
    before, after = map(world.in_scene, result.centres)
    physics_preview.show(
        armature,
        physics_preview.Preview(shown, world.in_scene(result.motion.points[:, ends]), (before, after), spans),
    )
    outcome = f"No body could do {frames_in_words(shown, impossible)}" if spans else "A body could do all of this"
    return outcome, warnings_of(shown, result, is_whole=False) + jumps_in_words(solved.stage, shown, result)
