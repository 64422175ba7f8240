"""The people in a SMPL motion file, as data sets and the video and text models lay them out."""

import dataclasses
import functools
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...body.human import HUMAN
from ...errors import NrdfError
from ...geometry.matrices import Array, Indices, cross, matrix_to_rotvec, rotvec_to_matrix, transposed, unit
from ...rig import smpl
from ..arrays import Arrays
from ..containers import Container, arrays_in, open_container
from ..takes import check_size, reading
from .motion import MAX_FRAMES, SmplMotion, body_arrays, parse_motion

IN_CAMERA = "It has only the camera's space, so the camera's moves and tilt are in the motion"
_GUESSED_DEPTH = "Its distance from the camera is a guess, for a lens of 53 degrees"
_MDM_RATE = 20.0  # frames a second, those of HumanML3D
_AIST_RATE = 60.0
_PHALP_DEPTH = np.array([1, 1, 256 / 5000])  # its focal length is 5,000 pixels, for a picture of 256
_FRAME_KEYS = ("frame_idx", "frame_ids", "frame_id", "frame_index", "frame_indices")
_TRACK_KEYS = ("id", "ids", "track_id", "track_ids", "person_id", "person_ids")
_MOST_PEOPLE = 1000
Store = Callable[[Array, Array], None]


@dataclass(frozen=True, eq=False)
class Person:
    name: str
    motion: SmplMotion
    store: Store  # puts rotation vectors (frames, 22, 3) and a translation (frames, 3) in the container
    holds_root: bool = True  # whether the file has a place for the root's rotation on each frame
    holds_translation: bool = True


def _known(person: Person, **facts: Any) -> Person:
    """With what the file does not say, but its writer's description does."""
    return dataclasses.replace(person, motion=dataclasses.replace(person.motion, **facts))


def _of_arrays(file: Container, arrays: Arrays, source: str, name: str = "") -> Person:
    """From named arrays with a row for each frame, as in AMASS."""
    motion = parse_motion(arrays, source)
    if not len(motion):
        raise NrdfError("it has no frames")

    def store(vectors: Array, translation: Array) -> None:
        for part in body_arrays(arrays, vectors, translation).values():
            for key, values in part.items():
                file.put(arrays[key], values)

    held = body_arrays(arrays, motion.poses[:, : len(HUMAN)], motion.translation)
    return Person(name, motion, store, "root" in held, "translation" in held)


def _with_gaps(person: Person, frames: Indices) -> Person:
    """For one who is seen only on these frames of a video. Those between them are dropouts."""
    rows = frames - frames.min()
    if len(rows) != len(person.motion) or (np.diff(rows) < 1).any():
        raise NrdfError("its frame numbers do not rise, one for each pose")
    if rows[-1] >= MAX_FRAMES:
        raise NrdfError(f"it spans {rows[-1] + 1:,} frames, and the limit is {MAX_FRAMES:,}")
    every_frame = np.arange(rows[-1] + 1)
    motion = person.motion.at(np.searchsorted(rows, every_frame))
    motion = dataclasses.replace(motion, first_frame=max(0, int(frames.min())))
    motion.poses[~np.isin(every_frame, rows)] = np.nan
    motion.translation[~np.isin(every_frame, rows)] = np.nan

    def store(vectors: Array, translation: Array) -> None:
        person.store(vectors[rows], translation[rows])

    return dataclasses.replace(person, motion=motion, store=store)


def _gvhmr(file: Container, source: str) -> list[Person]:
    """`hmr4d_results.pt`: the body of SMPL-X, in a Y-up world and in the camera's space."""
    if "smpl_params_global" in file.content:
        person = _of_arrays(file, arrays_in(file.content["smpl_params_global"]), source)
        person = _known(person, up="Y", has_floor=False)
    else:
        person = _of_arrays(file, arrays_in(file.content["smpl_params_incam"]), source)
        person = _known(person, up="-Y", notes=(*person.motion.notes, IN_CAMERA))
    return [dataclasses.replace(person, motion=person.motion.as_model("smplx"))]


def _wham(file: Container, source: str) -> list[Person]:
    """`wham_output.pkl`: a dictionary for each person. The world is Y-up."""
    people = []
    for name, track in file.content.items():
        own = arrays_in(track)
        has_world = "pose_world" in own
        suffix = "_world" if has_world else ""
        keys = {"pose": f"pose{suffix}", "trans": f"trans{suffix}", "betas": "betas"}
        arrays = {usual: own[key] for usual, key in keys.items() if key in own}
        if "trans" in arrays and arrays["trans"].shape[:-2] == (1,):
            arrays["trans"] = arrays["trans"][0]
        person = _of_arrays(file, arrays, source, f"person {name}")
        if has_world:
            person = _known(person, up="Y", has_floor=False)
        else:
            person = _known(person, up="-Y", notes=(*person.motion.notes, IN_CAMERA))
        people.append(_with_gaps(person, own["frame_ids"].astype(int)) if "frame_ids" in own else person)
    return people


@dataclass(frozen=True)
class _Sighting:
    """One person on one frame of 4D-Humans."""

    frame: int
    body: Arrays  # "global_orient" and "body_pose" as matrices, and "betas"
    place: Array


def _store_sightings(file: Container, sightings: list[_Sighting], vectors: Array, translation: Array) -> None:
    for sighting, rotations, place in zip(sightings, rotvec_to_matrix(vectors), translation, strict=True):
        root = sighting.body["global_orient"]
        file.put(root, rotations[0].reshape(root.shape))
        file.put(sighting.body["body_pose"][: len(HUMAN) - 1], rotations[1:])
        file.put(sighting.place, place / _PHALP_DEPTH)


def _four_d_humans(file: Container, source: str) -> list[Person]:
    """PHALP's tracks: a dictionary for each picture, with lists that hold an item for each person."""
    tracks = defaultdict(list)
    for index, picture in enumerate(file.content.values()):
        frames_unseen = picture.get("tracked_time") or [0] * len(picture["tid"])
        for track, body, place, unseen in zip(
            picture["tid"], picture["smpl"], picture["camera"], frames_unseen, strict=True
        ):
            if not unseen:  # otherwise it repeats the last pose that was seen
                tracks[int(track)].append(_Sighting(int(picture.get("time", index)), body, place))
    people = []
    for track, sightings in tracks.items():
        sightings.sort(key=lambda sighting: sighting.frame)
        arrays = {
            "global_orient": np.array([each.body["global_orient"].reshape(1, 3, 3) for each in sightings]),
            "body_pose": np.array([each.body["body_pose"] for each in sightings]),
            "betas": np.mean([each.body["betas"] for each in sightings], 0),
            "trans": np.array([each.place for each in sightings]) * _PHALP_DEPTH,
        }
        motion = dataclasses.replace(parse_motion(arrays, source), up="-Y", notes=(IN_CAMERA, _GUESSED_DEPTH))
        person = Person(f"person {track}", motion, functools.partial(_store_sightings, file, sightings))
        people.append(_with_gaps(person, np.array([each.frame for each in sightings])))
    return people


def _six_d_to_matrix(values: Array) -> Array:
    """(..., 6), a rotation's first two rows, made orthonormal: Zhou et al. 2019, as PyTorch3D lays it out."""
    first = unit(values[..., :3])
    third = unit(cross(first, values[..., 3:]))
    return np.stack([first, cross(third, first), third], -2)


def _mdm(file: Container, source: str) -> list[Person]:
    """`..._smpl_params.npy`: "thetas" (joints, 6, frames), and the pelvis's place (3, frames), Y-up."""
    content = arrays_in(file.content)
    thetas = content["thetas"]
    path = content["root_translation"]
    pelvis = np.array(smpl.PELVIS["smpl"])
    arrays = {"poses": _six_d_to_matrix(thetas.transpose(2, 0, 1).astype(float)), "trans": path.T - pelvis}
    motion = dataclasses.replace(parse_motion(arrays, source), up="Y", rate=_MDM_RATE)

    def store(vectors: Array, translation: Array) -> None:
        rows = rotvec_to_matrix(vectors)[..., :2, :].reshape(len(vectors), -1, 6).transpose(1, 2, 0)
        file.put(thetas[: len(rows)], rows)
        file.put(path, (translation + pelvis).T)
        if "motion" in content and content["motion"].shape == (len(thetas) + 1, *thetas.shape[1:]):
            file.put(content["motion"][:-1], thetas)  # the same again, with the place as one more joint
            file.put(content["motion"][-1, :3], path)

    return [Person("", motion, store)]


def _key_among(content: Iterable[Any], names: tuple[str, ...]) -> str:
    return next((key for key in content if str(key).lower() in names), "")


def _of_rows(file: Container, arrays: Arrays, edited: Arrays, rows: Indices, source: str, name: str) -> Person:
    """From some rows of arrays that hold everybody. What all of them store is gathered in `edited`."""
    own = arrays | {key: arrays[key][rows] for key in edited}
    motion = parse_motion(own, source)

    def store(vectors: Array, translation: Array) -> None:
        for part in body_arrays(own, vectors, translation).values():
            for key, values in part.items():
                edited[key][rows] = values
                file.put(arrays[key], edited[key])

    held = body_arrays(own, motion.poses[:, : len(HUMAN)], motion.translation)
    return Person(name, motion, store, "root" in held, "translation" in held)


def _numbered_rows(file: Container, source: str) -> list[Person]:
    """A row for each frame on which somebody is seen. CoMotion's are in the camera's space."""
    arrays = arrays_in(file.content)
    frames = arrays[_key_among(arrays, _FRAME_KEYS)].ravel().astype(int)
    tracks = arrays.get(_key_among(arrays, _TRACK_KEYS), np.zeros(0)).ravel()
    has_tracks = len(tracks) == len(frames)
    edited = {key: array.copy() for key, array in arrays.items() if array.shape[:1] == frames.shape}
    people = []
    for track in np.unique(tracks)[: _MOST_PEOPLE + 1] if has_tracks else [None]:
        rows = np.flatnonzero(tracks == track) if has_tracks else np.arange(len(frames))
        rows = rows[frames[rows].argsort(kind="stable")]
        person = _of_rows(file, arrays, edited, rows, source, f"person {track}" if has_tracks else "")
        if person.motion.up == "-Y":
            person = _known(person, notes=(*person.motion.notes, IN_CAMERA))
        people.append(_with_gaps(person, frames[rows]))
    if len(people) > _MOST_PEOPLE:
        raise NrdfError(f"it has {len(np.unique(tracks)):,} people, and the limit is {_MOST_PEOPLE:,}")
    return people


def _easymocap(file: Container, source: str) -> list[Person]:
    """`Rh` turns the whole body about the model's origin, and not about its pelvis. `Th` then moves it."""
    arrays = arrays_in(file.content)
    body = _of_arrays(file, {key: array for key, array in arrays.items() if key != "Th"}, source)
    pelvis = np.array(smpl.PELVIS[body.motion.model])
    turns = rotvec_to_matrix(arrays["Rh"].reshape(-1, 3).astype(float))
    places = arrays["Th"].reshape(-1, 3) if "Th" in arrays else np.zeros((len(turns), 3))
    if not len(turns) == len(places) == len(body.motion):
        raise NrdfError(f'its "Rh" and "Th" need a row for each of its {len(body.motion)} poses')
    own_roots = body.motion.poses[:, 0]
    poses = body.motion.poses.copy()
    poses[:, 0] = matrix_to_rotvec(turns @ rotvec_to_matrix(own_roots))
    translation = places + turns @ pelvis - pelvis
    usual = {"poses": poses.reshape(len(poses), -1), "trans": translation}
    up = parse_motion(usual, source).up
    motion = dataclasses.replace(body.motion, poses=poses, translation=translation, up=up, notes=())

    def store(vectors: Array, translation: Array) -> None:
        new_turns = rotvec_to_matrix(vectors[:, 0]) @ transposed(rotvec_to_matrix(own_roots))
        body.store(np.concatenate([own_roots[:, None], vectors[:, 1:]], 1), translation)
        file.put(arrays["Rh"], matrix_to_rotvec(new_turns).reshape(arrays["Rh"].shape))
        if "Th" in arrays:
            file.put(arrays["Th"], (translation + pelvis - new_turns @ pelvis).reshape(arrays["Th"].shape))

    return [Person("", motion, store, holds_translation="Th" in arrays)]


def _data_set(file: Container, source: str) -> list[Person]:
    arrays = arrays_in(file.content)
    if "motion" in arrays and arrays["motion"].shape[2:3] == (3,):
        raise NrdfError("it has only joint positions. MDM's visualize.render_mesh makes SMPL parameters of them")
    person = _of_arrays(file, arrays, source)
    if "smpl_scaling" in arrays and person.motion.rate is None:
        return [_known(person, rate=_AIST_RATE)]
    return [person]


def _layout(content: dict[Any, Any]) -> Callable[[Container, str], list[Person]]:
    first = next(iter(content.values()), None)
    if "smpl_params_global" in content or "smpl_params_incam" in content:
        return _gvhmr
    if isinstance(first, dict) and "tid" in first:
        return _four_d_humans
    if isinstance(first, dict) and ("pose" in first or "pose_world" in first):
        return _wham
    if "root_translation" in content and np.shape(content.get("thetas", ()))[1:2] == (6,):
        return _mdm
    if "Rh" in content:
        return _easymocap
    if np.ndim(content.get(_key_among(content, _FRAME_KEYS), 0)):
        return _numbered_rows
    return _data_set


def people_in(file: Container, path: Path) -> list[Person]:
    """The one who is seen longest comes first."""
    with reading(path, "SMPL"):
        if not isinstance(file.content, dict):
            raise NrdfError("it holds no dictionary of arrays")
        people = _layout(file.content)(file, path.name)
        if not people:
            raise NrdfError("nobody was tracked in it")
        check_size(len(HUMAN) * sum(len(person.motion) for person in people[1:]))
    return sorted(people, key=lambda person: -np.isfinite(person.motion.translation[:, 0]).sum())


def read_people(path: Path) -> list[Person]:
    return people_in(open_container(path), path)


def read_motion(path: Path) -> SmplMotion:
    return read_people(path)[0].motion
