from moonshoot._progress import progress_bars  # noqa: F401
