"""A scenario's model as equations: groups, parameters, options, flows and draws."""
