"""What an analyst writes, its translation to a `Problem`, and schedules as periods."""
