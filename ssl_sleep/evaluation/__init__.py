"""Classifiers to scores that can be trusted: the plan, leakage rules, the sweep, metrics and the report."""
