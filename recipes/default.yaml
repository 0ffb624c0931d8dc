# The priors of any problem, or recipe, that names none.
version: 1
priors:
  - type: dtlnet
