"""An alert rule in the analyst's terms: how often it holds, what it costs, and how it compares."""
