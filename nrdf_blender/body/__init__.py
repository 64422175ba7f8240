"""Joint trees (human, hand, quadruped) and their kinematics."""
