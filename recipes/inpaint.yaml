# Fill in missing pixels. This is `pnp inpaint`.
version: 1
operators:
  - type: mask            # add `missing: holes.png` or `known: good.png`, or pass --missing or --known
noise: auto               # 0 leaves the known pixels exactly as they are
priors:
  - type: dtlnet
