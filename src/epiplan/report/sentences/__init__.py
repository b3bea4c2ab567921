"""The sentences of an answer, by subject. `report/wording.py` gathers them."""
