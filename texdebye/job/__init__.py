"""What a job says, and the model that it describes."""
