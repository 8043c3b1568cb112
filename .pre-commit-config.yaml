# The hooks call the tools of the active environment, so they download nothing and agree with CI.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: ruff check --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: mypy
        name: mypy
        entry: mypy -p moonshoot
        language: system
        files: &source ^(app|common|dynamics|examples|initial_guess|optim|problems)/.*\.py$|^pyproject\.toml$
        pass_filenames: false
      - id: lint-imports
        name: import-linter
        entry: lint-imports
        language: system
        files: *source
        pass_filenames: false
