//! Orders of a dependence graph that keep few values live.
