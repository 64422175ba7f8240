"""SMPL models and motion, in the files that data sets and estimators write."""
