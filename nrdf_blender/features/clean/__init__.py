"""Clean Mocap, the contacts that the animator can overrule, and the comparison of before and after."""
