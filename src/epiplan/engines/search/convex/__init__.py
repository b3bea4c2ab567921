"""A bound on the cost in any number of groups: in logarithms, an outbreak's growth is convex."""
