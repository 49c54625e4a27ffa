"""The in-memory front end: options, missing data, the noise estimate and tuning."""
