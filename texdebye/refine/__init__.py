"""From a job to a finished fit."""
