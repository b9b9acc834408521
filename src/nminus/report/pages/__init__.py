"""One module for each study, named as `Result.study`. Its `sections(result)` says what to show."""
