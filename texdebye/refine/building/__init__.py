"""Where a job's keys meet the models: each file builds one part, and declares its parameters."""
