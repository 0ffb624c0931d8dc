# Six frames with known shifts, as the pages of one file. `pnp degrade burst` simulates them.
version: 1
operators:
  - type: stack
    operators:
      - {type: shift, offset: [0, 0]}
      - {type: shift, offset: [2.3, -4.6]}
      - {type: shift, offset: [-5.5, 1.2], degrees: 0.3}
      - {type: shift, offset: [3.8, 5.5]}
      - {type: shift, offset: [-1.4, -2.9], degrees: -0.2}
      - {type: shift, offset: [5.1, 0.4]}
