"""What the engines for discrete actions on fixed steps share: modes, rules and legs of time."""
