"""From a table to a dated series: where its dates are, and which rows belong to it."""
