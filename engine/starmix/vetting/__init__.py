"""What a person keeps between sittings: verdicts, runs and the work file."""
