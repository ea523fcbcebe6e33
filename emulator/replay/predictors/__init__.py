"""From the predictors that a user names to monitors that are ready for a replay."""
