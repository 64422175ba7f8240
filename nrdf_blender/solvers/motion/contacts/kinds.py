"""Contacts as the animator sees them. It imports nothing heavy, for the panels' sake."""

from dataclasses import dataclass

CONTACTS = {
    "left_heel": "Left Heel", "right_heel": "Right Heel", "left_toe": "Left Toe", "right_toe": "Right Toe",
    "left_hand": "Left Hand", "right_hand": "Right Hand", "left_knee": "Left Knee", "right_knee": "Right Knee",
    "seat": "Seat",
}  # fmt: skip


@dataclass(frozen=True)
class ContactSpan:
    name: str  # one of CONTACTS
    first: int  # samples of the take, from 0
    last: int
    use: bool = True
    edited: bool = False  # by the animator, so it is held however far it slides
