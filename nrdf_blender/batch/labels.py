"""What Clean's stages and findings are called, in reports, on the command line and in the panels."""

# Each kind of fault: its name for users, and the unit of its size.
KINDS = {
    "dropout": ("Dropout", ""),
    "spike": ("Spike", "°"),
    "flip": ("Flip", "°"),
    "jump": ("Jump", " cm"),
    "swap": ("Swapped sides", " cm"),
    "impossible": ("Impossible joint", "°"),
    "jitter": ("Jitter", "°"),
    "shake": ("Shake", " cm"),
    "tilt": ("Sloping floor", "°"),
    "drift": ("Drift", " cm"),
    "float": ("Floating", " cm"),
    "set": ("Off the set's ground", " cm"),
    "skate": ("Foot skate", " cm"),
    "intersection": ("Intersection", " cm"),
    "stuck": ("Intersection left", ""),
}
# Each kind of thing that is found and left: its name for users, and why.
LEFT = {
    "cut": ("Cut", "The take jumps here, so each side was cleaned by itself"),
    "repeated": ("Sharp move", "The other side or the next cycle repeats it, so it is no glitch"),
    "snappy": ("Sharp move", "The take looks keyed by hand, so it is taken to be meant"),
    "exaggerated": ("Extreme joint", "The take looks keyed by hand, so it is taken to be meant. Snap repairs it"),
    "keyed": ("Sliding feet", "The take is very short or looks keyed by hand. Set Root to Solve to move its root"),
    "on_the_spot": ("Steps on the spot", "It may be meant. Set Root to Solve to make the body travel"),
    "slide": ("Slide", "The body travels much further than it steps. Set Root to Solve to plant the feet"),
    "unsupported": ("No contact", "Nothing is planted, as in swimming or hanging, so the root was kept"),
    "levels": ("Stairs or a ramp", "The legs do climb, so the feet were not brought to one floor"),
    "above": ("Above the floor", "It may stand on an obstacle, or its root may not move, so it was not put down"),
    "under": ("Under the floor", "It may stand on an obstacle, or its root may not move, so it was not raised"),
    "fixed_root": (
        "Drift",
        "The root cannot move, since it is locked, not chosen, or has no position in the file",
    ),
}
# Each stage: its name for users, what it does, and its greatest strength.
STAGES = {
    "glitches": ("Glitches", "Refill spikes, flips and frozen stretches, and swap sides back", 1.0),
    "joints": ("Joints", "Repair joints that no human could hold", 1.0),
    "jitter": ("Jitter", "Take out the noise that the take shows, or above 1 more", 10.0),
    "feet": ("Feet", "Put the body back on its feet, and hold planted ones still", 1.0),
    "intersections": ("Intersections", "Take limbs out of the body", 1.0),
}
ROOT_MODES = {
    "AUTO": ("Auto", "Correct the root's path where the contacts contradict it, and keep what may be meant"),
    "SOLVE": (
        "Solve",
        "Always take the root's path from the contacts: a walk on the spot travels, and a slide stops",
    ),
    "KEEP": ("Keep", "Leave the root's path as it is"),
}


def describe(kind: str, size: float) -> str:
    if kind in LEFT:
        return ". ".join(LEFT[kind])
    name, unit = KINDS[kind]
    decimals = 1 if size < 10 else 0
    return f"{name}, {size:.{decimals}f}{unit}" if unit else name
