"""Clean Mocap, and its comparison of before and after."""
